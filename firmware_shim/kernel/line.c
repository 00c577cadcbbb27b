// siegel_plain.RepeatedMedian, for the integer times that a pipeline has. Cost: O(width^2). Memory: width^2 / 2 floats.

#include "kernel.h"

#define NO_SLOPE INT32_MAX // between two equal times
#define INFINITE 0x7f800000
#define NOT_A_NUMBER 0x7fc00000

typedef struct {
    estimate_t estimate;
    int count, newest;
    float fitted, slope;
    int64_t *times;
    float *values;
    int32_t *slopes; // a key for each pair of points
} line_t;

// Three rows that all lines share. The collector sees a native module's variables.
int32_t *workspace;
int widest;

static inline bool is_finite(float x) { return (key_of(x) < 0 ? -key_of(x) : key_of(x)) < INFINITE; }
static inline int32_t *slope_of(line_t *line, int i, int j) {
    return line->slopes + (i > j ? (i * (i - 1) >> 1) + j : (j * (j - 1) >> 1) + i);
}

// The firmware has no call for 64 bits. `kernels.py` checks at the start that this layout holds.
static int64_t time_of(mp_obj_t t) {
    if (mp_obj_is_small_int(t)) return MP_OBJ_SMALL_INT_VALUE(t);
    if (mp_obj_get_type(t) != mp_obj_get_type(MP_OBJ_NEW_SMALL_INT(0))) return mp_obj_get_int(t); // which raises
    struct { mp_obj_base_t base; size_t negative : 1, unused : 31, length; uint16_t *digits; } *big = MP_OBJ_TO_PTR(t);
    int64_t time = 0;
    for (size_t i = big->length; i--;) time = time << 16 | big->digits[i];
    return big->negative ? -time : time;
}

static float span(int64_t from, int64_t to) {
    int64_t length = to - from;
    int32_t halvings = 0;
    for (; length != (int32_t)length; halvings++) length = length >> 1 | (length & 1); // so that it rounds as a whole
    float number = (int32_t)length;
    return halvings ? number * float_of((127 + halvings) << 23) : number;
}

// Wirth's selection, which reorders the keys.
static float median(int32_t *keys, int count) {
    int middle = count >> 1;
    for (int low = 0, high = count - 1; low < high;) {
        int32_t pivot = keys[middle];
        int i = low, j = high;
        while (i <= j) {
            while (keys[i] < pivot) i++;
            while (keys[j] > pivot) j--;
            if (i <= j) {
                int32_t swapped = keys[i];
                keys[i++] = keys[j];
                keys[j--] = swapped;
            }
        }
        if (j < middle) low = i;
        if (i > middle) high = j;
    }
    int32_t upper = keys[middle], lower = count & 1 ? upper : keys[0];
    for (int i = 1; i < middle; i++) lower = keys[i] > lower ? keys[i] : lower;
    return lower == upper ? float_of(upper) : lower == -upper ? 0 : float_of(lower) * 0.5f + float_of(upper) * 0.5f;
}

static void fit(line_t *line) {
    int count = line->count, newest = line->newest, found = 0;
    int32_t *row = workspace, *medians = row + count;
    float *ages = (float *)(medians + count), *values = line->values;
    for (int i = 0; i < count; i++) {
        ages[i] = span(line->times[newest], line->times[i]);
        if (i != newest) *slope_of(line, i, newest) = key_of(ages[i]) ? key_of((values[i] - values[newest]) / ages[i]) : NO_SLOPE;
    }
    for (int i = 0; i < count; i++) {
        int32_t *end = row, *pair = slope_of(line, i, 0);
        for (int j = 0; j < i; j++, pair++) end += (*end = *pair) != NO_SLOPE;
        pair = slope_of(line, i + 1, i);
        for (int j = i + 1; j < count; pair += j++) end += (*end = *pair) != NO_SLOPE;
        if (end > row) medians[found++] = key_of(median(row, end - row));
    }
    float slope = found ? median(medians, found) : 0;
    line->slope = slope = is_finite(slope) ? slope : 0;
    for (int i = 0; i < count; i++) row[i] = key_of(values[i] - slope * ages[i]);
    line->fitted = median(row, count);
}

mp_obj_t new_line(const mp_obj_type_t *type, size_t count, size_t keywords, const mp_obj_t *arguments) {
    mp_arg_check_num(count, keywords, 1, 1, false);
    int width = mp_obj_get_int(arguments[0]);
    line_t *line = mp_obj_malloc(line_t, type);
    line->estimate.width = width;
    line->estimate.level = line->estimate.slope = mp_obj_new_float(float_of(NOT_A_NUMBER));
    line->count = 0;
    line->times = m_malloc(width * (sizeof(int64_t) + sizeof(float)));
    line->values = (float *)(line->times + width);
    line->slopes = m_malloc(((width * (width - 1) >> 1) + 1) * sizeof(int32_t));
    if (width > widest) {
        workspace = m_malloc(3 * width * sizeof(int32_t));
        widest = width;
    }
    return MP_OBJ_FROM_PTR(line);
}

mp_obj_t update_line(mp_obj_t self, mp_obj_t t, mp_obj_t y) {
    line_t *line = MP_OBJ_TO_PTR(self);
    estimate_t *estimate = &line->estimate;
    int64_t time = time_of(t);
    float value = y == mp_const_none ? float_of(NOT_A_NUMBER) : mp_obj_get_float(y);
    if (line->count && time < line->times[line->newest]) line->count = 0;
    if (!is_finite(value)) {
        if (!line->count) return estimate->level = estimate->slope = mp_obj_new_float(float_of(NOT_A_NUMBER));
        return estimate->level = mp_obj_new_float(line->fitted + line->slope * span(line->times[line->newest], time));
    }
    line->newest = line->count && line->newest + 1 < estimate->width ? line->newest + 1 : 0;
    line->count += line->count < estimate->width;
    line->times[line->newest] = time;
    line->values[line->newest] = value;
    fit(line);
    estimate->slope = mp_obj_new_float(line->slope);
    return estimate->level = mp_obj_new_float(line->fitted);
}
