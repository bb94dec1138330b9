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

INLINE PyObject *raise_registers(PyObject *args, bool from_coupons) {
    VIEW(state); VIEW(view);
    size_t count;
    if (!PyArg_ParseTuple(args, "w*y*", &state, &view) ||
        !count_items(&view, from_coupons ? 8 : sizeof(Hash), &count) ||
        !require(state.len > 0 && !(state.len & (state.len - 1)), "not a power of two"))
        return NULL;
    uint8_t *registers = state.buf;
    const uint64_t mask = (uint64_t)state.len - 1, *coupons = view.buf;
    const Hash *hashes = view.buf;
    RELEASE_GIL(count / 32);
    const size_t rows = count;
#pragma GCC unroll 4
    for (size_t row = 0; row < rows; row++) {
        uint8_t *slot = &registers[(from_coupons ? coupons[row] : hashes[row].h1) & mask];
        /* Nearly all have too few zeros, and counting them is slow on some processors. */
        if (!from_coupons && __builtin_expect(hashes[row].h2 > UINT64_MAX >> (*slot & 63), 1))
            continue;
        uint8_t value = from_coupons ? (uint8_t)(coupons[row] >> ADDRESS_BITS) : rank(hashes[row]);
        if (value > *slot) *slot = value;
    }
    RETAKE_GIL();
    Py_RETURN_NONE;
}

KERNEL(hll_add) { return raise_registers(args, false); }
KERNEL(hll_add_coupons) { return raise_registers(args, true); }

KERNEL(max_bytes) {
    VIEW(state); VIEW(view);
    if (!PyArg_ParseTuple(args, "w*y*", &state, &view) || !has_items(&view, 1, (size_t)state.len))
        return NULL;
    uint8_t *mine = state.buf;
    const uint8_t *theirs = view.buf;
    for (Py_ssize_t i = 0, size = state.len; i < size; i++)
        mine[i] = theirs[i] > mine[i] ? theirs[i] : mine[i];
    Py_RETURN_NONE;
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
    Py_RETURN_NONE;
}

PyMethodDef distinct_kernels[] = {
    EXPORT(hll_coupons), EXPORT(hll_add),      EXPORT(hll_add_coupons),
    EXPORT(max_bytes),   EXPORT(theta_values), EXPORT(fm_add), {0}};
