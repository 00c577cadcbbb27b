// The usual instructions of the Cortex-M0+, many times as fast as rp2040js and with its cycle counts.
// Whatever concerns a peripheral, an exception or sleep is left to rp2040js: `step` then returns false and has
// changed nothing. Section numbers are those of the ARMv6-M Architecture Reference Manual.

#include <node_api.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum { SP = 13, LR = 14, PC = 15 };
enum { ROM_BYTES = 16 << 10, RAM_BYTES = 264 << 10, FLASH_BYTES = 2 << 20 };
static const uint32_t FLASH = 0x10000000, RAM = 0x20000000, SIO = 0xd0000000;

// The flash cache has 16 KiB in two ways, with lines of 8 bytes. The cost of a miss is an estimate.
enum { CACHE_SETS = 1024, MISS_CYCLES = 56 };

// chip.mjs sees this as words, and knows the places of those up to `miss_cycles`.
typedef struct {
    uint32_t n, z, c, v, masked, event;
    uint32_t interrupt_waits; // so unmasking must go back to rp2040js
    uint32_t declined, lowest_sp, miss_cycles;
    uint32_t dividend, divisor, quotient, remainder, divider_status, spinlocks;
    uint32_t cache[CACHE_SETS][2];
} shared_t;

static uint32_t *r, cycles;
static uint8_t *rom, *ram, *flash;
static shared_t *s;

static inline void through_cache(uint32_t address) {
    uint32_t line = address >> 3, *set = s->cache[line % CACHE_SETS];
    if (set[0] != line) {
        cycles += set[1] == line ? 0 : s->miss_cycles;
        set[1] = set[0];
        set[0] = line;
    }
}

static inline uint8_t *readable(uint32_t address) {
    if (address - RAM < RAM_BYTES) return ram + (address - RAM);
    if (address - FLASH < FLASH_BYTES) return through_cache(address), flash + (address - FLASH);
    return address < ROM_BYTES ? rom + address : NULL;
}

static void divide(bool is_signed) {
    int64_t a = is_signed ? (int64_t)(int32_t)s->dividend : s->dividend;
    int64_t b = is_signed ? (int64_t)(int32_t)s->divisor : s->divisor;
    s->quotient = b ? a / b : a > 0 ? -1 : 1;
    s->remainder = b ? a % b : a;
    s->divider_status = 3; // ready and dirty
}

// The core's number, the spinlocks and the divider, which every allocation and every dictionary uses.
static bool read_sio(uint32_t offset, uint32_t *into) {
    if (offset >= 0x100 && offset < 0x180) {
        uint32_t lock = 1u << (offset - 0x100) / 4;
        *into = ~s->spinlocks & lock;
        s->spinlocks |= lock;
        return true;
    }
    switch (offset) {
    case 0x00: *into = 0; return true;
    case 0x60: case 0x68: *into = s->dividend; return true;
    case 0x64: case 0x6c: *into = s->divisor; return true;
    case 0x70: *into = s->quotient; s->divider_status &= 1; return true;
    case 0x74: *into = s->remainder; return true;
    case 0x78: *into = s->divider_status; return true;
    }
    return false;
}

static bool write_sio(uint32_t offset, uint32_t value) {
    if (offset >= 0x100 && offset < 0x180) {
        s->spinlocks &= ~(1u << (offset - 0x100) / 4);
        return true;
    }
    switch (offset) {
    case 0x60: case 0x68: s->dividend = value; divide(offset == 0x68); return true;
    case 0x64: case 0x6c: s->divisor = value; divide(offset == 0x6c); return true;
    case 0x70: s->quotient = value; s->divider_status = 3; return true;
    case 0x74: s->remainder = value; s->divider_status = 3; return true;
    }
    return false;
}

static inline bool load(uint32_t *into, uint32_t address, int size, bool is_signed) {
    if (address & (size - 1)) return false;
    uint8_t *at = readable(address);
    if (!at) return size == 4 && read_sio(address - SIO, into);
    if (size == 4) *into = *(uint32_t *)at;
    else if (size == 2) *into = is_signed ? *(int16_t *)at : *(uint16_t *)at;
    else *into = is_signed ? *(int8_t *)at : *at;
    cycles++;
    return true;
}

static inline bool store(uint32_t value, uint32_t address, int size) {
    if (address & (size - 1)) return false;
    if (address - RAM >= RAM_BYTES) return size == 4 && write_sio(address - SIO, value);
    memcpy(ram + (address - RAM), &value, size);
    cycles++;
    return true;
}

static inline uint32_t tested(uint32_t result) {
    s->n = result >> 31;
    s->z = !result;
    return result;
}

static inline uint32_t add(uint32_t a, uint32_t b, uint32_t carry) {
    uint64_t sum = (uint64_t)a + b + carry;
    s->c = sum >> 32;
    s->v = ((a ^ (uint32_t)sum) & (b ^ (uint32_t)sum)) >> 31;
    return tested(sum);
}

static inline uint32_t subtract(uint32_t a, uint32_t b) { return add(a, ~b, 1); }

static inline uint32_t shift_left(uint32_t value, uint32_t bits) {
    uint64_t wide = bits > 32 ? 0 : (uint64_t)value << bits;
    if (bits) s->c = wide >> 32 & 1;
    return tested(wide);
}

// `value` is extended by zeros or by its sign.
static inline uint32_t shift_right(int64_t value, uint32_t bits) {
    bits = bits > 33 ? 33 : bits;
    if (bits) s->c = value >> (bits - 1) & 1;
    return tested(value >> bits);
}

// A5.2.2
static inline bool process_data(uint32_t operation, uint32_t *d, uint32_t m) {
    switch (operation) {
    case 0: *d = tested(*d & m); break;
    case 1: *d = tested(*d ^ m); break;
    case 2: *d = shift_left(*d, m & 255); break;
    case 3: *d = shift_right(*d, m & 255); break;
    case 4: *d = shift_right((int32_t)*d, m & 255); break;
    case 5: *d = add(*d, m, s->c); break;
    case 6: *d = add(*d, ~m, s->c); break;
    case 7:
        *d = tested(*d >> (m & 31) | *d << (-m & 31));
        if (m & 255) s->c = s->n;
        break;
    case 8: tested(*d & m); break;
    case 9: *d = subtract(0, m); break;
    case 10: subtract(*d, m); break;
    case 11: add(*d, m, 0); break;
    case 12: *d = tested(*d | m); break;
    case 13: *d = tested(*d * m); break;
    case 14: *d = tested(*d & ~m); break;
    case 15: *d = tested(~m); break;
    }
    return true;
}

// While an instruction runs, r[PC] is that of the next one.
static inline bool jump(uint32_t target) {
    if (target >> 28 == 15) return false; // the return from an exception
    r[PC] = target & ~1;
    cycles++;
    return true;
}

// A5.2.3
static inline bool high_registers(uint32_t op) {
    uint32_t d = (op >> 4 & 8) | (op & 7), m = op >> 3 & 15, value = m == PC ? r[PC] + 2 : r[m];
    switch (op >> 8 & 3) {
    case 0: value += d == PC ? r[PC] + 2 : r[d]; break;
    case 1: subtract(r[d], value); return true;
    case 3:
        if (op & 0x80) r[LR] = r[PC] | 1;
        return jump(value);
    }
    if (d == PC) return jump(value);
    r[d] = d == SP ? value & ~3 : value;
    return true;
}

// A5.2.4, with a register as the offset
static inline bool transfer(uint32_t operation, uint32_t *d, uint32_t address) {
    static const uint8_t sizes[] = {4, 2, 1, 1, 4, 2, 1, 2};
    return operation < 3 ? store(*d, address, sizes[operation]) : load(d, address, sizes[operation], operation % 4 == 3);
}

// NULL unless nine words from there on lie in RAM.
static inline uint32_t *words_at(uint32_t address) {
    return address - RAM <= RAM_BYTES - 36 && !(address & 3) ? (uint32_t *)(ram + (address - RAM)) : NULL;
}

static inline uint32_t *copy_registers(uint32_t list, uint32_t *words, bool loading) {
    for (; list; list &= list - 1, words++, cycles++) {
        if (loading) r[__builtin_ctz(list)] = *words;
        else *words = r[__builtin_ctz(list)];
    }
    return words;
}

static inline bool move_stack(uint32_t to) {
    r[SP] = to;
    if (to < s->lowest_sp) s->lowest_sp = to;
    return true;
}

static inline bool push(uint32_t op) {
    uint32_t bottom = r[SP] - 4 * __builtin_popcount(op & 511), *words = words_at(bottom);
    if (!words) return false;
    words = copy_registers(op & 255, words, false);
    if (op & 256) *words = r[LR];
    return move_stack(bottom);
}

static inline bool pop(uint32_t op) {
    uint32_t count = __builtin_popcount(op & 511), *words = words_at(r[SP]);
    if (!words || (op & 256 && !jump(words[count - 1]))) return false;
    cycles += op >> 8 & 1;
    copy_registers(op & 255, words, true);
    return move_stack(r[SP] + 4 * count);
}

static inline bool transfer_multiple(uint32_t base, uint32_t list, bool loading) {
    uint32_t *words = words_at(r[base]), end = r[base] + 4 * __builtin_popcount(list);
    if (!words) return false;
    copy_registers(list, words, loading);
    if (!(list >> base & 1)) r[base] = end;
    return true;
}

static inline bool set_mask(uint32_t masked) {
    if (!masked && s->interrupt_waits) return false;
    s->masked = masked;
    return true;
}

// A5.2.5
static inline bool miscellaneous(uint32_t op) {
    uint32_t m = r[op >> 3 & 7], *d = &r[op & 7];
    switch (op >> 8 & 15) {
    case 0: return move_stack(op & 128 ? r[SP] - 4 * (op & 127) : r[SP] + 4 * (op & 127));
    case 2: *d = op & 128 ? (op & 64 ? m & 255 : m & 65535) : op & 64 ? (uint32_t)(int8_t)m : (uint32_t)(int16_t)m; return true;
    case 4: case 5: return push(op);
    case 6: return set_mask(op >> 4 & 1);
    case 10: return !(op & 0xc0) && (*d = __builtin_bswap32(m), true);
    case 12: case 13: return pop(op);
    case 15: return op == 0xbf00 || (op == 0xbf40 && (s->event = 1)); // NOP and SEV
    }
    return false;
}

// A6.3
static inline bool holds(uint32_t condition) {
    bool truth = false;
    switch (condition >> 1) {
    case 0: truth = s->z; break;
    case 1: truth = s->c; break;
    case 2: truth = s->n; break;
    case 3: truth = s->v; break;
    case 4: truth = s->c && !s->z; break;
    case 5: truth = s->n == s->v; break;
    case 6: truth = s->n == s->v && !s->z; break;
    }
    return truth != (condition & 1);
}

// A5.3: a call within 4 MiB, a barrier, or an access to the interrupt mask
static inline bool wide(uint32_t op) {
    uint32_t second = *(uint16_t *)readable(r[PC]), next = r[PC] + 2;
    if (second >> 11 == 31) {
        r[LR] = next | 1;
        next += (int32_t)(op << 21) >> 9 | (second & 0x7ff) << 1;
    } else if (op == 0xf3ef && (second & 0xf0ff) == 0x8010) {
        r[second >> 8 & 15] = s->masked;
    } else if (op != 0xf3bf && !(op >> 4 == 0xf38 && second == 0x8810 && set_mask(r[op & 15] & 1))) {
        return false;
    }
    r[PC] = next;
    cycles += 2;
    return true;
}

// A5.2
static inline bool execute(uint32_t op) {
    uint32_t *d = &r[op & 7], n = r[op >> 3 & 7], five_bits = op >> 6 & 31;
    uint32_t *upper = &r[op >> 8 & 7], byte = op & 255;
    switch (op >> 11) {
    case 0: *d = shift_left(n, five_bits); return true;
    case 1: *d = shift_right(n, five_bits ? five_bits : 32); return true;
    case 2: *d = shift_right((int32_t)n, five_bits ? five_bits : 32); return true;
    case 3: {
        uint32_t m = op & 0x400 ? five_bits & 7 : r[five_bits & 7];
        *d = op & 0x200 ? subtract(n, m) : add(n, m, 0);
        return true;
    }
    case 4: *upper = tested(byte); return true;
    case 5: subtract(*upper, byte); return true;
    case 6: *upper = add(*upper, byte, 0); return true;
    case 7: *upper = subtract(*upper, byte); return true;
    case 8: return op & 0x400 ? high_registers(op) : process_data(op >> 6 & 15, d, n);
    case 9: return load(upper, ((r[PC] + 2) & ~3) + 4 * byte, 4, false);
    case 10: case 11: return transfer(op >> 9 & 7, d, n + r[five_bits & 7]);
    case 12: return store(*d, n + 4 * five_bits, 4);
    case 13: return load(d, n + 4 * five_bits, 4, false);
    case 14: return store(*d, n + five_bits, 1);
    case 15: return load(d, n + five_bits, 1, false);
    case 16: return store(*d, n + 2 * five_bits, 2);
    case 17: return load(d, n + 2 * five_bits, 2, false);
    case 18: return store(*upper, r[SP] + 4 * byte, 4);
    case 19: return load(upper, r[SP] + 4 * byte, 4, false);
    case 20: *upper = ((r[PC] + 2) & ~3) + 4 * byte; return true;
    case 21: *upper = r[SP] + 4 * byte; return true;
    case 22: case 23: return miscellaneous(op);
    case 24: case 25: return transfer_multiple(op >> 8 & 7, byte, op & 0x800);
    case 26: case 27: return (op >> 9 & 7) != 7 && (!holds(op >> 8 & 15) || jump(r[PC] + 2 + 2 * (int8_t)byte));
    case 28: return jump(r[PC] + 2 + ((int32_t)(op << 21) >> 20));
    case 30: return wide(op);
    }
    return false;
}

static inline bool step(void) {
    uint32_t pc = r[PC] & ~1;
    uint8_t *code = readable(pc);
    r[PC] = pc + 2;
    if (code && execute(*(uint16_t *)code)) return ++cycles;
    r[PC] = pc;
    return false;
}

// run(budget) gives the cycles that it has spent.
static napi_value run(napi_env env, napi_callback_info call) {
    size_t count = 1;
    napi_value value;
    uint32_t budget;
    napi_get_cb_info(env, call, &count, &value, NULL, NULL);
    napi_get_value_uint32(env, value, &budget);
    for (cycles = 0; cycles < budget && step();) {}
    s->declined = cycles < budget;
    napi_create_uint32(env, cycles, &value);
    return value;
}

// attach(registers, rom, ram, flash, shared) takes typed arrays, which the caller keeps alive.
static napi_value attach(napi_env env, napi_callback_info call) {
    void **targets[] = {(void **)&r, (void **)&rom, (void **)&ram, (void **)&flash, (void **)&s};
    size_t count = 5;
    napi_value arrays[5];
    napi_get_cb_info(env, call, &count, arrays, NULL, NULL);
    for (int i = 0; i < 5; i++) napi_get_typedarray_info(env, arrays[i], NULL, NULL, targets[i], NULL, NULL);
    s->miss_cycles = MISS_CYCLES;
    return NULL;
}

NAPI_MODULE_INIT() {
    napi_property_descriptor functions[] = {{.utf8name = "run", .method = run}, {.utf8name = "attach", .method = attach}};
    napi_value size;
    napi_define_properties(env, exports, 2, functions);
    napi_create_uint32(env, sizeof(shared_t) / 4, &size);
    napi_set_named_property(env, exports, "sharedWords", size);
    return exports;
}
