// The RP2040's native module. On this chip every float of Python is an allocation, and these two parts make most.

#include "py/dynruntime.h"

float square_root(float x);

// Floats as integers that sort in the same way, since the chip compares floats in software.
static inline int32_t key_of(float x) {
    union { float number; int32_t bits; } both = {x};
    return both.bits < 0 ? INT32_MIN - both.bits : both.bits;
}

static inline float float_of(int32_t key) {
    union { int32_t bits; float number; } both = {key < 0 ? INT32_MIN - key : key};
    return both.number;
}

// Both types begin like this. The floats are made once, however often they are read.
typedef struct {
    mp_obj_base_t base;
    mp_obj_t level, slope;
    int width;
} estimate_t;

mp_obj_t new_line(const mp_obj_type_t *type, size_t count, size_t keywords, const mp_obj_t *arguments);
mp_obj_t update_line(mp_obj_t self, mp_obj_t t, mp_obj_t y);
mp_obj_t new_bank(const mp_obj_type_t *type, size_t count, size_t keywords, const mp_obj_t *arguments);
mp_obj_t restart_bank(mp_obj_t self, mp_obj_t level, mp_obj_t slope);
mp_obj_t update_bank(size_t count, const mp_obj_t *arguments);
