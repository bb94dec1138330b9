/* Copies, joins, folds and searches columns of text. */
#include "kernels.h"

/* Copies a value to room that has 16 bytes to spare, short ones in one move. */
INLINE uint8_t *copy_value(uint8_t *out, const Column *column, Span span) {
    size_t length = span.end - span.start;
    const uint8_t *value = column->data + span.start;
    if (length <= 16 && column->limit - value >= 16) memcpy(out, value, 16);
    else memcpy(out, value, length);
    return out + length;
}

static size_t total_length(const Column *column) {
    size_t total = 0;
    for (size_t row = 0; row < column->count; row++)
        total += column->spans[row].end - column->spans[row].start;
    return total;
}

KERNEL(join_values) {
    VIEW(data); VIEW(spans); OUTPUT(joined);
    Column column;
    char terminator;
    if (!PyArg_ParseTuple(args, "y*y*c", &data, &spans, &terminator) ||
        !open_column(&column, &data, &spans))
        return NULL;
    RELEASE_GIL(column.count);
    size_t size = total_length(&column) + column.count;
    uint8_t *out = output_room(&joined, size + 16);
    for (size_t row = 0; out && row < column.count; row++) {
        out = copy_value(out, &column, column.spans[row]);
        *out++ = (uint8_t)terminator;
    }
    joined.size = size;
    RETAKE_GIL();
    return output_bytes(&joined);
}

KERNEL(pack_values) {
    VIEW(data); VIEW(spans); OUTPUT(packed);
    Column column;
    Py_ssize_t base;
    Span *moved;
    if (!PyArg_ParseTuple(args, "y*y*n", &data, &spans, &base) ||
        !open_column(&column, &data, &spans))
        return NULL;
    size_t size = total_length(&column);
    uint8_t *out =
        base >= 0 && size + (size_t)base < UINT32_MAX ? output_room(&packed, size + 16) : NULL;
    PyObject *result = out ? new_items(column.count, sizeof(Span), &moved) : PyErr_NoMemory();
    if (!result) return NULL;
    for (size_t row = 0; row < column.count; row++) {
        moved[row].start = (uint32_t)(base + (out - packed.bytes));
        out = copy_value(out, &column, column.spans[row]);
        moved[row].end = (uint32_t)(base + (out - packed.bytes));
    }
    packed.size = size;
    return Py_BuildValue("NN", output_bytes(&packed), result);
}

KEYWORD_KERNEL(list_values) {
    KEYWORDS("", "", "as_text");
    VIEW(data); VIEW(spans);
    Column column;
    int as_text;
    if (!PARSE_KEYWORDS("y*y*$p", &data, &spans, &as_text) ||
        !open_column(&column, &data, &spans))
        return NULL;
    PyObject *values = PyList_New((Py_ssize_t)column.count);
    for (size_t row = 0; values && row < column.count; row++) {
        const char *start = (const char *)column.data + column.spans[row].start;
        Py_ssize_t length = column.spans[row].end - column.spans[row].start;
        PyObject *value = as_text ? PyUnicode_DecodeUTF8(start, length, "surrogateescape")
                                  : PyBytes_FromStringAndSize(start, length);
        if (!value || PyList_SetItem(values, (Py_ssize_t)row, value) < 0) Py_CLEAR(values);
    }
    return values;
}

KERNEL(with_returns) {
    VIEW(data); VIEW(spans);
    Column column;
    Span *wider;
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&column, &data, &spans))
        return NULL;
    PyObject *result = new_items(column.count, sizeof(Span), &wider);
    for (size_t row = 0; result && row < column.count; row++) {
        Span span = column.spans[row];
        span.end += span.end < data.len && column.data[span.end] == '\r';
        wider[row] = span;
    }
    return result;
}

KERNEL(any_padded) {
    VIEW(data); VIEW(spans);
    Column column;
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&column, &data, &spans))
        return NULL;
    bool is_padded = false;
    RELEASE_GIL(column.count / 8);
    for (size_t row = 0; row < column.count; row++) {
        const Span span = column.spans[row];
        if (span.start == span.end) continue;
        const uint8_t first = column.data[span.start], last = column.data[span.end - 1];
        is_padded |= (first == ' ') | (first == '\t') | (last == ' ') | (last == '\t');
    }
    RETAKE_GIL();
    return PyBool_FromLong(is_padded);
}

KERNEL(through_ends) {
    VIEW(fields); VIEW(records);
    size_t count;
    Span *wider;
    if (!PyArg_ParseTuple(args, "y*y*", &fields, &records) ||
        !count_items(&fields, sizeof(Span), &count) || !has_items(&records, sizeof(Span), count))
        return NULL;
    const Span *field = fields.buf, *record = records.buf;
    PyObject *result = new_items(count, sizeof(Span), &wider);
    for (size_t row = 0; result && row < count; row++)
        wider[row] = field[row].start == field[row].end ? field[row]
                                                        : (Span){field[row].start, record[row].end};
    return result;
}

INLINE uint8_t *copy_escaped(uint8_t *out, const Column *column, Span span) {
    const uint8_t *at = column->data + span.start, *end = column->data + span.end;
    if (find_either(at, end, column->limit, '\t', '\\') == end)
        return copy_value(out, column, span);
    for (; at < end; at++) {
        if (*at == '\t' || *at == '\\') *out++ = '\\';
        *out++ = *at == '\t' ? 't' : *at;
    }
    return out;
}

/* Joins the parts of each of `count` rows, and returns the size of all keys. `keys` has 64 bytes to spare, so
 * that a value shorter than that is checked and copied without a branch on its length. */
INLINE size_t join_cells_with(const Column cells, size_t count, uint8_t *keys, Span *joined, Equal64 equal) {
    uint8_t *out = keys;
    for (size_t row = 0; row < count; row++) {
        uint8_t *start = out;
        bool is_whole = true;
        for (size_t cell = row; cell < cells.count; cell += count) {
            const Span span = cells.spans[cell];
            const At value = cells.data + span.start;
            const size_t length = span.end - span.start;
            if (cell + 24 < cells.count) __builtin_prefetch(cells.data + cells.spans[cell + 24].start + 63), prefetch_ahead(&cells, cell);
            is_whole &= length > 0;
            if (length < 64 && cells.limit - value >= 64 && !((equal(value, '\t') | equal(value, '\\')) & ~(UINT64_MAX << length)))
                memcpy(out, value, 64), out += length;
            else
                out = copy_escaped(out, &cells, span);
            *out++ = '\t';
        }
        out = is_whole ? out - 1 : start;
        joined[row] = (Span){(uint32_t)(start - keys), (uint32_t)(out - keys)};
    }
    return (size_t)(out - keys);
}

static size_t join_cells(const Column cells, size_t count, uint8_t *keys, Span *joined) {
    return join_cells_with(cells, count, keys, joined, equal64);
}

#ifdef AVX2
AVX2 static size_t join_cells_avx2(const Column cells, size_t count, uint8_t *keys, Span *joined) {
    return join_cells_with(cells, count, keys, joined, equal64_avx2);
}
#endif

#ifdef AVX512
AVX512 static size_t join_cells_avx512(const Column cells, size_t count, uint8_t *keys, Span *joined) {
    return join_cells_with(cells, count, keys, joined, equal64_avx512);
}
#endif

/* `spans` holds the parts' columns one after another. */
KERNEL(join_parts) {
    VIEW(data); VIEW(spans); OUTPUT(keys);
    Column column;
    Py_ssize_t parts;
    Span *joined;
    if (!PyArg_ParseTuple(args, "y*y*n", &data, &spans, &parts) ||
        !open_column(&column, &data, &spans) ||
        !require(parts > 0 && column.count % (size_t)parts == 0, "bad number of parts"))
        return NULL;
    size_t count = column.count / (size_t)parts, most = 2 * total_length(&column) + column.count;
    uint8_t *out = most < UINT32_MAX ? output_room(&keys, most + 64) : NULL;
    PyObject *result = out ? new_items(count, sizeof(Span), &joined) : PyErr_NoMemory();
    if (!result) return NULL;
    RELEASE_GIL(count);
    keys.size = WIDEST(join_cells, column, count, out, joined);
    RETAKE_GIL();
    return Py_BuildValue("NN", output_bytes(&keys), result);
}

KERNEL(rows_starting) {
    VIEW(data); VIEW(spans); VIEW(prefix); OUTPUT(rows);
    Column column;
    if (!PyArg_ParseTuple(args, "y*y*y*", &data, &spans, &prefix) ||
        !open_column(&column, &data, &spans) || !require(prefix.len > 0, "empty prefix"))
        return NULL;
    RELEASE_GIL(column.count);
    for (size_t row = 0; row < column.count; row++) {
        const uint8_t *at = column.data + column.spans[row].start;
        if (column.spans[row].end - column.spans[row].start >= prefix.len &&
            *at == *(const uint8_t *)prefix.buf && !memcmp(at, prefix.buf, (size_t)prefix.len))
            output_row(&rows, row);
    }
    RETAKE_GIL();
    return output_bytes(&rows);
}

KERNEL(lower_ascii) {
    VIEW(data);
    uint8_t *lowered;
    if (!PyArg_ParseTuple(args, "y*", &data)) return NULL;
    const size_t size = (size_t)data.len;
    PyObject *result = new_items(size, 1, &lowered);
    if (!result) return NULL;
    const uint8_t *restrict in = data.buf;
    uint8_t *restrict out = lowered;
    for (size_t i = 0; i < size; i++) out[i] = lower(in[i]);
    return result;
}

/* Does what `find_text` does, but 128 bytes at a time, which pays if the needle is far away. */
INLINE At find_distant_text(At at, At end, At limit, At needle, size_t length, Equal64 equal) {
    const uint8_t first = needle[0], last = needle[length - 1];
    for (; (size_t)(end - at) >= 128 + length; at += 128) {
        uint64_t low = equal(at, first) & equal(at + length - 1, last), high = equal(at + 64, first) & equal(at + length + 63, last);
        while (low | high) { /* no predictor can guess the half, so no branch chooses it */
            const uint64_t in_low = -(uint64_t)(low != 0);
            At found = at + (~in_low & 64) + __builtin_ctzll(low | (high & ~in_low));
            if (length <= 2 || same_middle(found, needle, length)) return found;
            high &= (high - 1) | in_low, low &= low - 1;
        }
    }
    return find_text(at, end, limit, needle, length);
}

/* Marks the rows that hold a needle. Where the rows are in order and fill much of their buffer,
 * one search runs on through all the rows that lack it. */
INLINE void mark_containing(const Column column, At needle, size_t length, uint8_t *restrict marks, Equal64 equal) {
    if (!column.count) return;
    uint32_t overlaps = 0, bytes = 0; /* `overlaps` is also set by rows that are out of order */
    for (size_t row = 1; row < column.count; row++) {
        overlaps |= column.spans[row].start < column.spans[row - 1].end;
        bytes += column.spans[row].end - column.spans[row].start;
    }
    const uint32_t last = column.spans[column.count - 1].end;
    const bool searches_across_rows = !overlaps && bytes > (last - column.spans[0].start) / 4;
    At found = NULL;
    for (size_t row = 0; row < column.count; row++) {
        const At at = column.data + column.spans[row].start, end = column.data + column.spans[row].end;
        if (!searches_across_rows) found = find_text(at, end, column.limit, needle, length);
        else if (!found || found < at) found = find_distant_text(at, column.data + last, column.limit, needle, length, equal);
        marks[row] |= end - found >= (ptrdiff_t)length;
    }
}

static void mark_rows(const Column column, At needle, size_t length, uint8_t *marks) {
    mark_containing(column, needle, length, marks, equal64);
}

#ifdef AVX2
AVX2 static void mark_rows_avx2(const Column column, At needle, size_t length, uint8_t *marks) {
    mark_containing(column, needle, length, marks, equal64_avx2);
}
#endif

#ifdef AVX512
AVX512 static void mark_rows_avx512(const Column column, At needle, size_t length, uint8_t *marks) {
    mark_containing(column, needle, length, marks, equal64_avx512);
}
#endif

KERNEL(rows_containing) {
    VIEW(data); VIEW(spans); VIEW(needle_data); VIEW(needle_spans); OUTPUT(rows); OUTPUT(scratch);
    Column column, needles;
    if (!PyArg_ParseTuple(args, "y*y*y*y*", &data, &spans, &needle_data, &needle_spans) ||
        !open_column(&column, &data, &spans) || !open_column(&needles, &needle_data, &needle_spans))
        return NULL;
    uint8_t *marks = output_room(&scratch, column.count);
    uint32_t *marked = output_room(&rows, column.count * sizeof *marked);
    if (!marks || !marked) return PyErr_NoMemory();
    RELEASE_GIL(column.count);
    memset(marks, 0, column.count);
    for (size_t i = 0; i < needles.count; i++) {
        const Span needle = needles.spans[i];
        if (needle.start == needle.end) memset(marks, 1, column.count);
        else WIDEST(mark_rows, column, needles.data + needle.start, needle.end - needle.start, marks);
    }
    size_t count = 0;
    for (size_t row = 0; row < column.count; row++) {
        marked[count] = (uint32_t)row;
        count += marks[row];
    }
    rows.size = count * sizeof *marked;
    RETAKE_GIL();
    return output_bytes(&rows);
}

PyMethodDef column_kernels[] = {
    EXPORT(join_values),    EXPORT(pack_values),  KEYWORD_EXPORT(list_values),
    EXPORT(with_returns),   EXPORT(through_ends), EXPORT(join_parts), EXPORT(any_padded),
    EXPORT(lower_ascii),  EXPORT(rows_containing),
    EXPORT(rows_starting),  {0}};
