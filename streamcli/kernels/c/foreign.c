/* Columns from the lists and arrays of other programs. */
#include "kernels.h"

INLINE uint8_t *put_digits(uint8_t *out, uint64_t size, bool is_negative) {
    uint8_t digits[48], *at = digits + 24;
    do *--at = (uint8_t)('0' + size % 10);
    while (size /= 10);
    if (is_negative) *--at = '-';
    memcpy(out, at, 24);
    return out + (digits + 24 - at);
}

INLINE void add_digits(Output *text, uint64_t bits, bool is_signed) {
    const bool is_negative = is_signed && (int64_t)bits < 0;
    uint8_t *out = output_room(text, 24);
    if (out) text->size += (size_t)(put_digits(out, is_negative ? -bits : bits, is_negative) - out);
}

INLINE bool add_key(Output *text, PyObject *key) {
    Py_ssize_t length = 0;
    const char *bytes = NULL;
    if (PyUnicode_CheckExact(key)) {
        bytes = PyUnicode_AsUTF8AndSize(key, &length);
    } else if (PyBytes_CheckExact(key)) {
        PyBytes_AsStringAndSize(key, (char **)&bytes, &length);
    } else if (PyLong_CheckExact(key)) {
        int overflows;
        long long number = PyLong_AsLongLongAndOverflow(key, &overflows);
        if (!overflows) add_digits(text, (uint64_t)number, true);
        return !overflows;
    }
    if (!bytes) PyErr_Clear();
    else output_add(text, bytes, (size_t)length);
    return bytes && length;
}

KERNEL(pack_keys) {
    OUTPUT(text); OUTPUT(spans);
    PyObject *keys;
    Py_ssize_t start, stop;
    if (!PyArg_ParseTuple(args, "O!nn", &PyList_Type, &keys, &start, &stop) ||
        !require(0 <= start && stop <= PyList_Size(keys), "outside the list"))
        return NULL;
    for (; start < stop; start++) {
        Span span = {(uint32_t)text.size, 0};
        if (!add_key(&text, PyList_GetItem(keys, start))) break;
        span.end = (uint32_t)text.size;
        output_add(&spans, &span, sizeof span);
    }
    text.failed |= text.size >= UINT32_MAX;
    return Py_BuildValue("NN", output_bytes(&text), output_bytes(&spans));
}

INLINE uint64_t integer_at(const uint8_t *items, size_t row, int width, bool is_signed) {
    uint64_t bits = 0;
    if (width == 8) memcpy(&bits, items + 8 * row, 8);
    else if (width == 4) memcpy(&bits, items + 4 * row, 4);
    else memcpy(&bits, items + width * row, (size_t)width);
    const int spare = 64 - 8 * width;
    return is_signed ? (uint64_t)((int64_t)(bits << spare) >> spare) : bits;
}

KEYWORD_KERNEL(format_integers) {
    KEYWORDS("", "", "is_signed");
    VIEW(items); OUTPUT(text);
    int width, is_signed;
    Span *spans;
    if (!PARSE_KEYWORDS("y*i$p", &items, &width, &is_signed) ||
        !require(width >= 1 && width <= 8 && items.len / width < 1 << 27, "bad width or count"))
        return NULL;
    const size_t count = (size_t)(items.len / width);
    PyObject *result = new_items(count, sizeof(Span), &spans);
    if (!result) return NULL;
    RELEASE_GIL(count);
    for (size_t row = 0; row < count; row++) {
        spans[row].start = (uint32_t)text.size;
        add_digits(&text, integer_at(items.buf, row, width, is_signed), is_signed);
        spans[row].end = (uint32_t)text.size;
    }
    RETAKE_GIL();
    return Py_BuildValue("NN", output_bytes(&text), result);
}

KERNEL(integer_rows) {
    VIEW(items);
    int width;
    uint32_t *rows;
    if (!PyArg_ParseTuple(args, "y*i", &items, &width) ||
        !require(width >= 1 && width <= 8, "bad width"))
        return NULL;
    const size_t count = (size_t)(items.len / width);
    PyObject *result = new_items(count, 4, &rows);
    for (size_t row = 0; result && row < count; row++)
        rows[row] = (uint32_t)integer_at(items.buf, row, width, false);
    return result;
}

KERNEL(even_spans) {
    Py_ssize_t count;
    int width;
    Span *spans;
    if (!PyArg_ParseTuple(args, "ni", &count, &width) ||
        !require(width > 0 && count >= 0 && (size_t)count < UINT32_MAX / (uint32_t)width, "bad width or count"))
        return NULL;
    PyObject *result = new_items((size_t)count, sizeof(Span), &spans);
    for (uint32_t row = 0, step = (uint32_t)width; result && row < (uint32_t)count; row++)
        spans[row] = (Span){row * step, (row + 1) * step};
    return result;
}

KERNEL(spans_between) {
    VIEW(offsets);
    int width;
    Span *spans;
    if (!PyArg_ParseTuple(args, "y*i", &offsets, &width) ||
        !require((width == 4 || width == 8) && offsets.len >= width, "bad offsets"))
        return NULL;
    const size_t count = (size_t)(offsets.len / width) - 1;
    const uint64_t first = integer_at(offsets.buf, 0, width, false);
    PyObject *result = new_items(count, sizeof(Span), &spans);
    const uint8_t *low_halves = offsets.buf;
    for (size_t row = 0, step = (size_t)width; result && row < count; row++) {
        Span span;
        memcpy(&span.start, low_halves + step * row, 4);
        memcpy(&span.end, low_halves + step * (row + 1), 4);
        spans[row] = (Span){span.start - (uint32_t)first, span.end - (uint32_t)first};
    }
    return result;
}

KERNEL(pack_views) {
    VIEW(views); VIEW(buffer); OUTPUT(text);
    PyObject *buffers;
    Span *spans;
    if (!PyArg_ParseTuple(args, "y*O!", &views, &PyList_Type, &buffers)) return NULL;
    const size_t count = (size_t)views.len / 16;
    PyObject *result = new_items(count, sizeof(Span), &spans);
    for (size_t row = 0, opened = SIZE_MAX; result && row < count; row++) {
        const uint8_t *bytes = (const uint8_t *)views.buf + 16 * row;
        struct { uint32_t length, prefix, buffer, offset; } view;
        memcpy(&view, bytes, 16);
        if (view.length > 12 && view.buffer != opened) {
            PyBuffer_Release(&buffer);
            PyObject *next = PyList_GetItem(buffers, (Py_ssize_t)(opened = view.buffer));
            if (!next || PyObject_GetBuffer(next, &buffer, PyBUF_SIMPLE) < 0) Py_CLEAR(result);
        }
        if (result && view.length > 12 &&
            !require((size_t)view.offset + view.length <= (size_t)buffer.len, "view outside"))
            Py_CLEAR(result);
        if (!result) return NULL;
        spans[row].start = (uint32_t)text.size;
        output_add(&text, view.length > 12 ? (uint8_t *)buffer.buf + view.offset : bytes + 4,
                   view.length);
        spans[row].end = (uint32_t)text.size;
    }
    text.failed |= text.size >= UINT32_MAX;
    return result ? Py_BuildValue("NN", output_bytes(&text), result) : NULL;
}

KERNEL(unset_rows) {
    VIEW(bits); OUTPUT(rows);
    Py_ssize_t first, count;
    if (!PyArg_ParseTuple(args, "y*nn", &bits, &first, &count) ||
        !require(first >= 0 && count >= 0 && count <= 8 * bits.len - first, "outside the bits"))
        return NULL;
    for (size_t at = (size_t)first; at < (size_t)(first + count); at++)
        if (!(((const uint8_t *)bits.buf)[at / 8] >> at % 8 & 1)) output_row(&rows, at - first);
    return output_bytes(&rows);
}

PyMethodDef foreign_kernels[] = {EXPORT(pack_keys),     KEYWORD_EXPORT(format_integers), EXPORT(integer_rows),
                                 EXPORT(even_spans), EXPORT(spans_between), EXPORT(pack_views),     EXPORT(unset_rows),
                                 {0}};
