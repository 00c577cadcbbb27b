// kalman_modes.Bank, step for step and with its names; the reasons stand there. tuning.h is made from its numbers.

#include "kernel.h"
#include "tuning.h"

typedef struct { float keep, drift, bend, leave, enter, habit, jump, kink, link; } kalman_mode_t;
typedef struct { float p, q, r; } cover_t;
typedef struct { float weight, use, level, slope; cover_t cover; } state_t;

static const kalman_mode_t modes[] = MODES;
static const float fresh[] = _FRESH, on_a_level[] = _LEVEL, on_a_slope[] = _ON_A_SLOPE;
enum { MODE_COUNT = sizeof modes / sizeof *modes };

typedef struct {
    estimate_t estimate;
    float total;
    cover_t cover;
    state_t states[MODE_COUNT];
} bank_t;

static inline float size_of(float x) { return __builtin_fabsf(x); }

static void freshen(cover_t *cover) {
    cover->p = fresh[0];
    cover->q = fresh[1];
    cover->r = fresh[2];
}

// x ** -10.5
static float likelihood(float x) {
    float inverse = 1 / x, square = inverse * inverse, fourth = square * square;
    return fourth * fourth * square * square_root(inverse);
}

mp_obj_t restart_bank(mp_obj_t self, mp_obj_t level, mp_obj_t slope) {
    bank_t *bank = MP_OBJ_TO_PTR(self);
    bank->estimate.level = level;
    bank->estimate.slope = slope;
    bank->total = 0;
    freshen(&bank->cover);
    return mp_const_none;
}

mp_obj_t new_bank(const mp_obj_type_t *type, size_t count, size_t keywords, const mp_obj_t *arguments) {
    mp_obj_t bank = MP_OBJ_FROM_PTR(mp_obj_malloc(bank_t, type)), zero = mp_obj_new_float(0);
    restart_bank(bank, zero, zero);
    return bank;
}

mp_obj_t update_bank(size_t count, const mp_obj_t *arguments) {
    bank_t *bank = MP_OBJ_TO_PTR(arguments[0]);
    float change = mp_obj_get_float(arguments[1]), steps = mp_obj_get_float(arguments[2]);
    float stretch = mp_obj_get_float(arguments[3]), noise = mp_obj_get_float(arguments[4]);
    float trend = mp_obj_get_float(arguments[5]);
    float joint_level = mp_obj_get_float(bank->estimate.level), joint_slope = mp_obj_get_float(bank->estimate.slope);
    cover_t *joint = &bank->cover;

    float miss = size_of(change - joint_level - joint_slope * steps);
    float doubt = noise * square_root(size_of(1 + joint->p + steps * (2 * joint->q + steps * joint->r)));
    if (miss > LOST * doubt || size_of(joint_slope) + size_of(joint_level) > _FAR * noise) return mp_const_false;
    float variance = miss > TRUST * doubt ? miss / (TRUST * doubt) : 1;
    variance *= variance;
    for (int i = 0; i < MODE_COUNT && !key_of(bank->total); i++) {
        state_t *state = &bank->states[i];
        state->weight = (size_of(joint_slope) > noise / 4 ? on_a_slope : on_a_level)[i];
        state->use = 0;
        state->level = joint_level;
        state->slope = joint_slope;
        freshen(&state->cover);
    }
    float per_noise = 1 / noise, per_total = key_of(bank->total) ? 1 / bank->total : 1;
    float total = 0, sum_level = 0, sum_slope = 0, sum_p = 0, sum_q = 0, sum_r = 0;
    for (int i = 0; i < MODE_COUNT; i++) {
        const kalman_mode_t *mode = &modes[i];
        state_t *state = &bank->states[i];
        float weight = state->weight * per_total, level = state->level, slope = state->slope;
        float p = state->cover.p, q = state->cover.q, r = state->cover.r;
        state->use += HABIT_RATE * (weight - state->use);
        float enter = mode->enter + mode->habit * state->use * state->use;
        weight += enter - weight * mode->leave;

        // Blend the mode that goes on with the one that begins now.
        float new = enter / weight, old = 1 - new, level_gap = joint_level - level, slope_gap = joint_slope - slope;
        level += new * level_gap;
        slope += new * slope_gap;
        level_gap *= per_noise;
        slope_gap *= per_noise;
        p += new * (joint->p - p + mode->jump + old * level_gap * level_gap);
        q += new * (joint->q - q + mode->link + old * level_gap * slope_gap);
        r += new * (joint->r - r + mode->kink + old * slope_gap * slope_gap);

        // Predict, and correct.
        float error, share;
        if (key_of(mode->keep)) {
            slope = trend + mode->keep * (slope * stretch - trend);
            r = r * mode->keep * mode->keep + mode->bend * steps;
            q *= mode->keep;
            p = size_of(p + steps * (q + q + steps * r + mode->drift));
            q += steps * r;
            error = change - level - slope * steps, share = 1 / (p + variance);
            slope += q * share * error;
            r = size_of(r - q * q * share);
        } else {
            p = size_of(p) + steps * mode->drift;
            error = change - level, share = 1 / (p + variance);
            slope = q = r = 0;
        }
        float rest = variance * share;
        state->level = level = -rest * error;
        state->slope = slope;
        state->cover.p = p *= rest;
        state->cover.q = q *= rest;
        state->cover.r = r;
        error *= per_noise;
        state->weight = weight = weight * square_root(share) * likelihood(1 + 0.11f * error * error * share) + 1e-30f;

        // Add to the moments of the mixture.
        level_gap = level * per_noise, slope_gap = (slope - joint_slope) * per_noise;
        total += weight;
        sum_level += weight * level_gap;
        sum_slope += weight * slope_gap;
        sum_p += weight * (p + level_gap * level_gap);
        sum_q += weight * (q + level_gap * slope_gap);
        sum_r += weight * (r + slope_gap * slope_gap);
    }
    float level_gap = sum_level / total, slope_gap = sum_slope / total;
    bank->total = total;
    joint->p = size_of(sum_p / total - level_gap * level_gap);
    joint->q = sum_q / total - level_gap * slope_gap;
    joint->r = size_of(sum_r / total - slope_gap * slope_gap);
    bank->estimate.level = mp_obj_new_float(level_gap * noise);
    bank->estimate.slope = mp_obj_new_float(joint_slope + slope_gap * noise);
    return mp_const_true;
}
