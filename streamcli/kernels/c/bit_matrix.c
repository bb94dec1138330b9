/* The bit matrix of PCSA: a 64-bit word for each row. kernels/pure/bit_matrix.py has the coding. */
#include "hashing.h"

INLINE bool open_matrix(const Py_buffer *view, size_t *rows) {
    return count_items(view, 8, rows) && require(*rows && !(*rows & (*rows - 1)), "not a power of two");
}

KERNEL(matrix_add) {
    VIEW(state); VIEW(view);
    size_t rows, count;
    if (!PyArg_ParseTuple(args, "w*y*", &state, &view) || !open_matrix(&state, &rows) ||
        !count_items(&view, sizeof(Hash), &count))
        return NULL;
    uint64_t *matrix = state.buf;
    const Hash *hashes = view.buf;
    RELEASE_GIL(count / 32);
    for (size_t i = 0; i < count; i++) { /* not writing keeps the matrix in every core's cache */
        uint64_t *row = &matrix[hashes[i].h1 & (rows - 1)];
        const int column = __builtin_clzll(hashes[i].h2 | 2);
        if (!(*row >> column & 1)) *row |= (uint64_t)1 << column;
    }
    RETAKE_GIL();
    RETURN_NONE;
}

KERNEL(matrix_add_coupons) {
    VIEW(state); VIEW(view);
    size_t rows, count;
    if (!PyArg_ParseTuple(args, "w*y*", &state, &view) || !open_matrix(&state, &rows) ||
        !count_items(&view, 8, &count))
        return NULL;
    for (const uint64_t *coupon = view.buf; count--; coupon++)
        ((uint64_t *)state.buf)[*coupon & (rows - 1)] |= (uint64_t)1 << (*coupon >> 58) >> 1;
    RETURN_NONE;
}

KERNEL(matrix_counts) {
    VIEW(view);
    size_t rows;
    uint32_t counts[64] = {0};
    if (!PyArg_ParseTuple(args, "y*", &view) || !open_matrix(&view, &rows)) return NULL;
    for (const uint64_t *row = view.buf; rows--; row++)
        for (uint64_t bits = *row; bits; bits &= bits - 1) counts[__builtin_ctzll(bits)]++;
    return bytes_of(counts, sizeof counts);
}

/* Encodes the matrix, or with `coded` decodes into it. */
static void code(uint64_t *matrix, size_t rows, const uint32_t *counts, Output *out,
                 const Py_buffer *coded) {
    uint64_t low = 0, high = UINT64_MAX, value = 0;
    Py_ssize_t at = 0;
#define NEXT_BYTE (at < coded->len ? ((const uint8_t *)coded->buf)[at++] : 0)
    for (int i = 0; coded && i < 8; i++) value = value << 8 | NEXT_BYTE;
    for (int column = 0; column < 64; column++) {
        for (uint64_t row = 0, ones = counts[column]; ones && row < rows; row++) {
            bool is_one = true;
            if (ones < rows - row) {
                const uint64_t middle = low + scale(high - low, ((ones << 32) / (rows - row)) << 32);
                is_one = coded ? value <= middle : matrix[row] >> column & 1;
                if (is_one) high = middle;
                else low = middle + 1;
            }
            for (; !((low ^ high) >> 56); low <<= 8, high = high << 8 | 255)
                if (coded) value = value << 8 | NEXT_BYTE;
                else output_add(out, &(uint8_t){(uint8_t)(low >> 56)}, 1);
            if (coded) matrix[row] |= (uint64_t)is_one << column;
            ones -= is_one;
        }
    }
    if (!coded) output_add(out, &(uint8_t){(uint8_t)((low >> 56) + 1)}, 1);
}

KERNEL(matrix_encode) {
    VIEW(view); VIEW(counts); OUTPUT(coded);
    size_t rows;
    if (!PyArg_ParseTuple(args, "y*y*", &view, &counts) || !open_matrix(&view, &rows) ||
        !has_items(&counts, 4, 64))
        return NULL;
    code(view.buf, rows, counts.buf, &coded, NULL);
    return output_bytes(&coded);
}

KERNEL(matrix_decode) {
    VIEW(view); VIEW(counts); VIEW(coded);
    size_t rows;
    if (!PyArg_ParseTuple(args, "w*y*y*", &view, &counts, &coded) || !open_matrix(&view, &rows) ||
        !has_items(&counts, 4, 64))
        return NULL;
    code(view.buf, rows, counts.buf, NULL, &coded);
    RETURN_NONE;
}

PyMethodDef matrix_kernels[] = {EXPORT(matrix_add),    EXPORT(matrix_add_coupons),
                                EXPORT(matrix_counts), EXPORT(matrix_encode),
                                EXPORT(matrix_decode), {0}};
