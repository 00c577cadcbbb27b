// Arithmetic from the RP2040's ROM (its datasheet, 2.8.3.2), as the firmware has it. libgcc's cannot be relocated.

#include "kernel.h"

enum { ADD, SUBTRACT, MULTIPLY, DIVIDE, SQUARE_ROOT = 6, FROM_INTEGER = 11 };
typedef float (*operation_t)(float, float);
operation_t *rom_table;

static operation_t rom(int operation) {
    if (!rom_table) {
        volatile uint16_t *volatile data_table = (uint16_t *)0x16;
        uint16_t *entry = (uint16_t *)(uintptr_t)*data_table;
        while (entry[0] != ('S' | 'F' << 8)) entry += 2;
        rom_table = (operation_t *)(uintptr_t)entry[1];
    }
    return rom_table[operation];
}

float __aeabi_fadd(float a, float b) { return rom(ADD)(a, b); }
float __aeabi_fsub(float a, float b) { return rom(SUBTRACT)(a, b); }
float __aeabi_fmul(float a, float b) { return rom(MULTIPLY)(a, b); }
float __aeabi_fdiv(float a, float b) { return rom(DIVIDE)(a, b); }
float __aeabi_i2f(int32_t a) { return ((float (*)(int32_t))(void *)rom(FROM_INTEGER))(a); }
int __aeabi_fcmpgt(float a, float b) { return key_of(a) > key_of(b); }
int __aeabi_fcmplt(float a, float b) { return key_of(a) < key_of(b); }
float square_root(float x) { return rom(SQUARE_ROOT)(x, x); }
