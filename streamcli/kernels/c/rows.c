/* Chooses and rearranges the rows of a batch. */
#include "hashing.h"

INLINE void copy_rows(uint8_t *out, const uint8_t *items, const uint32_t *rows, size_t count,
                      size_t width) {
    for (size_t i = 0; i < count; i++) memcpy(out + i * width, items + rows[i] * width, width);
}

KERNEL(gather) {
    VIEW(items); VIEW(rows);
    Py_ssize_t width;
    size_t count;
    uint8_t *out;
    if (!PyArg_ParseTuple(args, "y*ny*", &items, &width, &rows) ||
        !require(width > 0, "bad width") ||
        !open_rows(&rows, (size_t)(items.len / width), &count))
        return NULL;
    PyObject *result = new_items(count, (size_t)width, &out);
    if (!result) return NULL;
    RELEASE_GIL(count / 16);
    if (width == 4) copy_rows(out, items.buf, rows.buf, count, 4);
    else if (width == 8) copy_rows(out, items.buf, rows.buf, count, 8);
    else if (width == 16) copy_rows(out, items.buf, rows.buf, count, 16);
    else copy_rows(out, items.buf, rows.buf, count, (size_t)width);
    RETAKE_GIL();
    return result;
}

KERNEL(scatter) {
    VIEW(items); VIEW(rows); VIEW(others);
    Py_ssize_t width;
    size_t count;
    uint8_t *out;
    if (!PyArg_ParseTuple(args, "y*ny*y*", &items, &width, &rows, &others) ||
        !require(width > 0, "bad width") ||
        !open_rows(&rows, (size_t)(items.len / width), &count) ||
        !require(others.len == width || (size_t)others.len == count * width, "wrong length"))
        return NULL;
    PyObject *result = new_items((size_t)items.len, 1, &out);
    if (!result) return NULL;
    if (items.len) memcpy(out, items.buf, (size_t)items.len);
    const uint8_t *other = others.buf;
    const uint32_t *row = rows.buf;
    for (size_t i = 0, step = others.len == width ? 0 : width; i < count; i++, other += step)
        if (width == 8) memcpy(out + 8 * (size_t)row[i], other, 8);
        else memcpy(out + width * row[i], other, (size_t)width);
    return result;
}

KERNEL(rows_with) {
    VIEW(view); OUTPUT(rows);
    unsigned char code;
    size_t count, kept = 0;
    if (!PyArg_ParseTuple(args, "y*b", &view, &code) || !count_items(&view, 1, &count)) return NULL;
    const uint8_t *codes = view.buf;
    uint32_t *out = count && memchr(codes, code, count) ? output_room(&rows, 4 * count) : NULL;
    for (size_t row = 0; out && row < count; row++) {
        out[kept] = (uint32_t)row;
        kept += codes[row] == code;
    }
    rows.size = 4 * kept;
    return output_bytes(&rows);
}

KERNEL(other_rows) {
    VIEW(view); OUTPUT(others);
    Py_ssize_t total;
    size_t count, kept = 0;
    if (!PyArg_ParseTuple(args, "y*n", &view, &total) ||
        !require(total >= 0 && total < UINT32_MAX, "bad count") ||
        !open_rows(&view, (size_t)total, &count))
        return NULL;
    uint32_t *out = output_room(&others, 4 * (size_t)total);
    if (!out) return PyErr_NoMemory();
    const uint32_t *rows = view.buf;
    memset(out, 0, 4 * (size_t)total);
    for (size_t i = 0; i < count; i++) out[rows[i]] = 1;
    for (uint32_t row = 0; row < total; row++) {
        uint32_t is_listed = out[row];
        out[kept] = row;
        kept += !is_listed;
    }
    others.size = 4 * kept;
    return output_bytes(&others);
}

KERNEL(unusable_rows) {
    VIEW(keys); VIEW(weights); VIEW(times); OUTPUT(rows);
    Py_ssize_t count;
    if (!PyArg_ParseTuple(args, "nz*z*z*", &count, &keys, &weights, &times) ||
        !has_items(&keys, 8, (size_t)count) ||
        !has_items(&weights, 8, (size_t)count) || !has_items(&times, 8, (size_t)count))
        return NULL;
    const Span *key = keys.buf;
    const double *weight = weights.buf;
    const int64_t *time = times.buf;
    uint32_t any = 0; /* these loops vectorise, and mostly find nothing */
    for (Py_ssize_t row = 0; key && row < count; row++) any |= key[row].start == key[row].end;
    for (Py_ssize_t row = 0; weight && row < count; row++) any |= isnan(weight[row]);
    for (Py_ssize_t row = 0; time && row < count; row++) any |= time[row] == NO_TIME;
    for (Py_ssize_t row = 0; any && row < count; row++)
        if ((key && key[row].start == key[row].end) ||
            (weight && isnan(weight[row])) ||
            (time && time[row] == NO_TIME))
            output_row(&rows, (size_t)row);
    return output_bytes(&rows);
}

/* Numbers equal values alike, in order of first appearance. Without spans, values are 8 bytes. */
INLINE void assign_labels(Column values, bool has_spans, uint32_t *table, size_t slots,
                          uint32_t *labels, Output *firsts) {
    for (size_t row = 0; row < values.count && !firsts->failed; row++) {
        const uint8_t *value = values.data + (has_spans ? values.spans[row].start : 8 * row);
        size_t length = has_spans ? values.spans[row].end - values.spans[row].start : 8;
        Hash words = short_words(value, length < 16 ? length : 16, values.limit);
        uint64_t hash = length <= 16 ? avalanche(words.h1 + words.h2 * GOLDEN)
                                     : murmur(value, length, values.limit).h1;
        for (size_t slot = scale(hash, slots);; slot = slot + 1 == slots ? 0 : slot + 1) {
            if (!table[slot]) {
                table[slot] = (uint32_t)row + 1;
                labels[row] = (uint32_t)(firsts->size / 4);
                output_row(firsts, row);
                break;
            }
            size_t first = table[slot] - 1;
            const uint8_t *known =
                values.data + (has_spans ? values.spans[first].start : 8 * first);
            if (has_spans && values.spans[first].end - values.spans[first].start != length)
                continue;
            Hash other = short_words(known, length < 16 ? length : 16, values.limit);
            if (other.h1 != words.h1 || other.h2 != words.h2 ||
                (length > 16 && memcmp(value, known, length)))
                continue;
            labels[row] = labels[first];
            break;
        }
    }
}

KERNEL(label_rows) {
    VIEW(data); VIEW(spans); OUTPUT(firsts);
    Column values;
    uint32_t *labels;
    if (!PyArg_ParseTuple(args, "y*z*", &data, &spans)) return NULL;
    values = (Column){data.buf, (const uint8_t *)data.buf + data.len, NULL, 0};
    if (spans.buf ? !open_column(&values, &data, &spans) : !count_items(&data, 8, &values.count))
        return NULL;
    size_t slots = 2 * values.count + 1;
    uint32_t *table = calloc(slots, 4);
    PyObject *result = table ? new_items(values.count, 4, &labels) : PyErr_NoMemory();
    if (result) {
        RELEASE_GIL(values.count);
        if (spans.buf) assign_labels(values, true, table, slots, labels, &firsts);
        else assign_labels(values, false, table, slots, labels, &firsts);
        RETAKE_GIL();
    }
    free(table);
    return result ? Py_BuildValue("NN", result, output_bytes(&firsts)) : NULL;
}

KERNEL(sort_labels) {
    VIEW(view);
    Py_ssize_t distinct;
    size_t count;
    uint32_t *order, *ends;
    if (!PyArg_ParseTuple(args, "y*n", &view, &distinct) ||
        !require(distinct >= 0 && distinct < UINT32_MAX, "bad count") ||
        !open_rows(&view, (size_t)distinct, &count))
        return NULL;
    PyObject *result = Py_BuildValue("NN", new_items(count, 4, &order),
                                     new_items((size_t)distinct, 4, &ends));
    if (!result) return NULL;
    const uint32_t *labels = view.buf;
    RELEASE_GIL(count);
    memset(ends, 0, 4 * (size_t)distinct);
    for (size_t row = 0; row < count; row++) ends[labels[row]]++;
    for (uint32_t label = 0, start = 0; label < distinct; label++) {
        uint32_t size = ends[label];
        ends[label] = start;
        start += size;
    }
    for (size_t row = 0; row < count; row++) order[ends[labels[row]]++] = (uint32_t)row;
    RETAKE_GIL();
    return result;
}

KERNEL(mark_rows) {
    VIEW(view);
    Py_ssize_t total;
    size_t count;
    double *marks;
    if (!PyArg_ParseTuple(args, "y*n", &view, &total) ||
        !require(total >= 0 && total < UINT32_MAX, "bad count") ||
        !open_rows(&view, (size_t)total, &count))
        return NULL;
    PyObject *result = new_items((size_t)total, 8, &marks);
    if (!result) return NULL;
    memset(marks, 0, 8 * (size_t)total);
    for (size_t i = 0; i < count; i++) marks[((const uint32_t *)view.buf)[i]] = 1;
    return result;
}

KERNEL(marked_positions) {
    VIEW(marks); OUTPUT(positions);
    Py_ssize_t count;
    unsigned long long first;
    if (!PyArg_ParseTuple(args, "z*nK", &marks, &count, &first) ||
        !require(count >= 0 && count < UINT32_MAX, "bad count") ||
        !has_items(&marks, 8, (size_t)count))
        return NULL;
    const double *marked = marks.buf;
    const size_t rows = (size_t)count;
    uint64_t *out = output_room(&positions, 8 * rows), position = first;
    size_t kept = 0;
    for (size_t row = 0; out && row < rows; row++) {
        out[kept] = position++;
        kept += !marked || marked[row] != 0;
    }
    positions.size = 8 * kept;
    return output_bytes(&positions);
}

PyMethodDef row_kernels[] = {
    EXPORT(gather),      EXPORT(other_rows), EXPORT(unusable_rows),    EXPORT(label_rows),
    EXPORT(sort_labels), EXPORT(mark_rows),  EXPORT(marked_positions), EXPORT(scatter),
    EXPORT(rows_with),   {0}};
