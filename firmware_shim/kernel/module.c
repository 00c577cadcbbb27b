// `gaugewatch_rp2040`, with the types RepeatedMedian and Bank.

#include "kernel.h"

mp_obj_full_type_t line_type, bank_type;
static MP_DEFINE_CONST_FUN_OBJ_3(update_line_method, update_line);
static MP_DEFINE_CONST_FUN_OBJ_3(restart_bank_method, restart_bank);
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(update_bank_method, 6, 6, update_bank);

static void load_attribute(mp_obj_t object, qstr name, mp_obj_t *found) {
    estimate_t *self = MP_OBJ_TO_PTR(object);
    bool is_line = self->base.type == (mp_obj_type_t *)&line_type;
    if (found[0] != MP_OBJ_NULL) {
        return; // nothing can be stored
    } else if (name == MP_QSTR_level) {
        found[0] = self->level;
    } else if (name == MP_QSTR_slope) {
        found[0] = self->slope;
    } else if (name == MP_QSTR_update) {
        found[0] = is_line ? MP_OBJ_FROM_PTR(&update_line_method) : MP_OBJ_FROM_PTR(&update_bank_method);
        found[1] = object;
    } else if (name == MP_QSTR_restart && !is_line) {
        found[0] = MP_OBJ_FROM_PTR(&restart_bank_method);
        found[1] = object;
    } else if (name == MP_QSTR_width && is_line) {
        found[0] = MP_OBJ_NEW_SMALL_INT(self->width);
    }
}

static void define(mp_obj_full_type_t *type, qstr name, mp_make_new_fun_t constructor) {
    type->base.type = (void *)&mp_type_type;
    type->name = name;
    MP_OBJ_TYPE_SET_SLOT(type, make_new, constructor, 0);
    MP_OBJ_TYPE_SET_SLOT(type, attr, load_attribute, 1);
    mp_store_global(name, MP_OBJ_FROM_PTR(type));
}

mp_obj_t mpy_init(mp_obj_fun_bc_t *self, size_t n_args, size_t n_kw, mp_obj_t *args) {
    MP_DYNRUNTIME_INIT_ENTRY
    define(&line_type, MP_QSTR_RepeatedMedian, new_line);
    define(&bank_type, MP_QSTR_Bank, new_bank);
    MP_DYNRUNTIME_INIT_EXIT
}
