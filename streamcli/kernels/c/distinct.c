/* Updates of the distinct counters: HyperLogLog, k minimum values and Flajolet-Martin. */
#include "hashing.h"

#define ADDRESS_BITS 58

INLINE uint8_t rank(Hash hash) { return (uint8_t)(__builtin_clzll(hash.h2 | 2) + 1); }

KERNEL(hll_coupons) {
    VIEW(view);
    size_t count;
    int bits;
    uint64_t *coupons;
    if (!PyArg_ParseTuple(args, "y*i", &view, &bits) || !count_items(&view, sizeof(Hash), &count) ||
        !require(bits > 0 && bits <= ADDRESS_BITS, "bad address width"))
        return NULL;
    PyObject *result = new_items(count, 8, &coupons);
    const Hash *hashes = view.buf;
    for (size_t row = 0; result && row < count; row++)
        coupons[row] = (hashes[row].h1 & (((uint64_t)1 << bits) - 1)) |
                       (uint64_t)rank(hashes[row]) << ADDRESS_BITS;
    return result;
}

INLINE bool open_registers(PyObject *args, Py_buffer *state, Py_buffer *items, size_t width,
                           size_t *count) {
    return PyArg_ParseTuple(args, "w*y*", state, items) && count_items(items, width, count) &&
           require(state->len > 0 && !(state->len & (state->len - 1)), "not a power of two");
}

/* In a young sketch many keys raise a register, and no branch can be guessed. In an old one
 * nearly none does, and not writing keeps the registers in every core's cache. */
INLINE void raise_registers(uint8_t *restrict registers, uint64_t mask, const Hash *hashes,
                            size_t count) {
    enum { STRETCH = 512 };
    for (size_t row = 0, raised = 0; row < count;) {
        const size_t stop = count - row < STRETCH ? count : row + STRETCH;
        const bool is_young = raised > STRETCH / 16;
        for (raised = 0; is_young && row < stop; row++) {
            uint8_t *slot = &registers[hashes[row].h1 & mask], value = rank(hashes[row]);
            raised += value > *slot;
            *slot = value > *slot ? value : *slot;
        }
#pragma GCC unroll 4
        for (; row < stop; row++) {
            uint8_t *slot = &registers[hashes[row].h1 & mask];
            if (__builtin_expect(hashes[row].h2 > UINT64_MAX >> (*slot & 63), 1)) continue;
            *slot = rank(hashes[row]) > *slot ? rank(hashes[row]) : *slot;
            raised++;
        }
    }
}

#ifdef AVX2
AVX2 static void raise_registers_avx2(uint8_t *registers, uint64_t mask, const Hash *hashes,
                                      size_t count) {
    raise_registers(registers, mask, hashes, count);
}
#endif

KERNEL(hll_add) {
    VIEW(state); VIEW(view);
    size_t count;
    if (!open_registers(args, &state, &view, sizeof(Hash), &count)) return NULL;
    RELEASE_GIL(count / 32);
    FASTEST(raise_registers, state.buf, (uint64_t)state.len - 1, view.buf, count);
    RETAKE_GIL();
    RETURN_NONE;
}

KERNEL(hll_add_coupons) {
    VIEW(state); VIEW(view);
    size_t count;
    if (!open_registers(args, &state, &view, 8, &count)) return NULL;
    const uint64_t mask = (uint64_t)state.len - 1, *coupons = view.buf;
    for (size_t row = 0; row < count; row++) {
        uint8_t *slot = (uint8_t *)state.buf + (coupons[row] & mask);
        uint8_t value = (uint8_t)(coupons[row] >> ADDRESS_BITS);
        *slot = value > *slot ? value : *slot;
    }
    RETURN_NONE;
}

/* bytearray.count branches on every byte, which is far slower. */
KERNEL(count_bytes) {
    VIEW(view);
    unsigned char value;
    if (!PyArg_ParseTuple(args, "y*b", &view, &value)) return NULL;
    const uint8_t *bytes = view.buf, wanted = value;
    size_t total = 0;
    for (size_t at = 0, size = (size_t)view.len; at < size; at += 240) {
        uint8_t some = 0;
        for (size_t i = at, stop = size - at < 240 ? size : at + 240; i < stop; i++)
            some += bytes[i] == wanted;
        total += some;
    }
    return PyLong_FromSize_t(total);
}

KERNEL(max_bytes) {
    VIEW(state); VIEW(view);
    if (!PyArg_ParseTuple(args, "w*y*", &state, &view) || !has_items(&view, 1, (size_t)state.len))
        return NULL;
    uint8_t *mine = state.buf;
    const uint8_t *theirs = view.buf;
    for (Py_ssize_t i = 0, size = state.len; i < size; i++)
        mine[i] = theirs[i] > mine[i] ? theirs[i] : mine[i];
    RETURN_NONE;
}

KERNEL(theta_values) {
    VIEW(view); OUTPUT(values);
    size_t count;
    unsigned long long theta;
    if (!PyArg_ParseTuple(args, "y*K", &view, &theta) || !count_items(&view, sizeof(Hash), &count))
        return NULL;
    for (size_t row = 0; row < count; row++) {
        uint64_t value = ((const Hash *)view.buf)[row].h1 >> 1;
        if (value < theta) output_add(&values, &value, 8);
    }
    return output_bytes(&values);
}

KERNEL(theta_rows) {
    VIEW(view); OUTPUT(rows);
    size_t count;
    unsigned long long theta;
    if (!PyArg_ParseTuple(args, "y*K", &view, &theta) || !count_items(&view, sizeof(Hash), &count))
        return NULL;
    for (size_t row = 0; row < count; row++)
        if (((const Hash *)view.buf)[row].h1 >> 1 < theta) output_row(&rows, row);
    return output_bytes(&rows);
}

/* Hash values from here up can raise no register. */
static double useless_from(const uint8_t *registers, size_t count) {
    uint8_t lowest = UINT8_MAX;
    for (size_t i = 0; i < count; i++) lowest = registers[i] < lowest ? registers[i] : lowest;
    return ldexp(1, 4 - lowest);
}

KERNEL(fm_add) {
    VIEW(state); VIEW(view);
    size_t count;
    if (!PyArg_ParseTuple(args, "w*y*", &state, &view) ||
        !count_items(&view, sizeof(Hash), &count) || !require(state.len > 0, "no registers"))
        return NULL;
    uint8_t *registers = state.buf;
    const size_t size = (size_t)state.len;
    RELEASE_GIL(count);
    double useless = useless_from(registers, size);
    for (size_t row = 0; row < count; row++) {
        Hash hash = ((const Hash *)view.buf)[row];
        if (unit(draw(hash.h2, 0)) >= useless * (double)size) continue; /* spares the logarithm */
        bool has_changed = false;
        double value = 0;
        for (uint64_t turn = 0;; turn++) {
            value -= log1p(-unit(draw(hash.h2, turn))) / (double)size;
            if (value >= useless) break;
            int exponent;
            frexp(value, &exponent);
            uint8_t *slot = &registers[scale(draw(hash.h1, turn), size)];
            if (5 - exponent <= *slot) continue;
            *slot = (uint8_t)(5 - exponent);
            has_changed = true;
        }
        if (has_changed) useless = useless_from(registers, size);
    }
    RETAKE_GIL();
    RETURN_NONE;
}

PyMethodDef distinct_kernels[] = {
    EXPORT(hll_coupons), EXPORT(hll_add),      EXPORT(hll_add_coupons),
    EXPORT(max_bytes),   EXPORT(theta_values), EXPORT(fm_add), EXPORT(count_bytes),
    EXPORT(theta_rows),  {0}};
