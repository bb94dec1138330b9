/* The boundary checks and output buffers that kernels.h declares. */
#include "kernels.h"

#include <sys/mman.h>

bool require(bool holds, const char *what) {
    if (!holds) PyErr_SetString(PyExc_ValueError, what);
    return holds;
}

bool count_items(const Py_buffer *view, size_t width, size_t *count) {
    size_t alignment = width < 8 ? width : 8;
    *count = (size_t)view->len / width;
    return require((size_t)view->len % width == 0 && *count < UINT32_MAX, "wrong buffer length") &&
           require(!*count || (uintptr_t)view->buf % alignment == 0, "misaligned buffer");
}

bool has_items(const Py_buffer *view, size_t width, size_t count) {
    size_t found;
    if (!view->buf) return true;
    return count_items(view, width, &found) && require(found == count, "columns differ in length");
}

INLINE bool any_outside(const Span *spans, size_t count, uint32_t size) {
    uint32_t outside = 0;
    for (size_t row = 0; row < count; row++)
        outside |= (spans[row].start > spans[row].end) | (spans[row].end > size);
    return outside;
}

#ifdef AVX2
AVX2 static bool any_outside_avx2(const Span *spans, size_t count, uint32_t size) {
    return any_outside(spans, count, size);
}
#endif

bool open_column(Column *column, const Py_buffer *data, const Py_buffer *spans) {
    size_t count;
    if (!require((size_t)data->len < UINT32_MAX, "buffer too large") ||
        !count_items(spans, sizeof(Span), &count))
        return false;
    const Span *span = spans->buf;
    uint32_t size = (uint32_t)data->len;
    *column = (Column){data->buf, (const uint8_t *)data->buf + size, span, count};
    return require(!FASTEST(any_outside, span, count, size), "span outside its buffer");
}

INLINE uint32_t largest_row(const uint32_t *rows, size_t count) {
    uint32_t largest = 0;
    for (size_t i = 0; i < count; i++) largest = rows[i] > largest ? rows[i] : largest;
    return largest;
}

#ifdef AVX2
AVX2 static uint32_t largest_row_avx2(const uint32_t *rows, size_t count) { return largest_row(rows, count); }
#endif

bool open_rows(const Py_buffer *view, size_t range, size_t *count) {
    if (!count_items(view, 4, count)) return false;
    return require(!*count || FASTEST(largest_row, view->buf, *count) < range, "row out of range");
}

bool open_ends(const Py_buffer *view, size_t most, size_t *count) {
    if (!open_rows(view, most + 1, count)) return false;
    const uint32_t *ends = view->buf;
    bool is_rising = true;
    for (size_t run = 1; run < *count; run++) is_rising &= ends[run - 1] <= ends[run];
    return require(is_rising, "the runs are out of order");
}

bool open_counts(const Py_buffer *view, size_t rows) {
    if (!has_items(view, 8, rows)) return false;
    const double *counts = view->buf;
    bool are_in_range = true;
    for (size_t row = 0; counts && row < rows; row++) are_in_range &= (counts[row] >= 1) & (counts[row] < 0x1p32);
    return require(are_in_range, "count out of range");
}

PyObject *new_items(size_t count, size_t width, void *items_pointer) {
    PyObject *bytes = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)(count * width));
    char *items = bytes ? PyBytes_AsString(bytes) : NULL;
    memcpy(items_pointer, &items, sizeof items);
    return bytes;
}

bool output_grow(Output *output, size_t more) {
    size_t capacity = output->size + output->size / 2 + more + 64;
    uint8_t *bytes = output->failed ? NULL : realloc(output->bytes, capacity);
    if (!bytes) {
        output->failed = true;
        return false;
    }
    prefer_huge_pages(bytes, capacity);
    output->bytes = bytes;
    output->capacity = capacity;
    return true;
}

void output_free(Output *output) { free(output->bytes); }

PyObject *output_bytes(const Output *output) {
    if (output->failed) return PyErr_NoMemory();
    return bytes_of(output->bytes, output->size);
}

PyObject *tuple_of_outputs(Output *const *outputs, size_t count) {
    PyObject *tuple = PyTuple_New((Py_ssize_t)count);
    for (size_t at = 0; at < count; at++) {
        PyObject *item = tuple ? output_bytes(outputs[at]) : NULL;
        if (!item || PyTuple_SetItem(tuple, (Py_ssize_t)at, item) < 0) Py_CLEAR(tuple);
        output_free(outputs[at]);
    }
    return tuple;
}

/* A large hash table otherwise spends its time on page faults and on finding its pages. */
void prefer_huge_pages(void *table __attribute__((unused)), size_t size __attribute__((unused))) {
#ifdef MADV_HUGEPAGE
    const size_t before = (uintptr_t)table & 4095; /* advice on a part would keep realloc from remapping */
    if (size >= 4 << 20) madvise((uint8_t *)table - before, before + size, MADV_HUGEPAGE);
#endif
}

void free_object(PyObject *object) {
    PyTypeObject *type = Py_TYPE(object);
    PyObject_Free(object);
    Py_DECREF(type);
}
