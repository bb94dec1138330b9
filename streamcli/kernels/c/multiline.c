/* Joins lines into records of several lines, and finds the first line of such a record. */
#include "multiline.h"

KERNEL(join_lines) {
    VIEW(spans); VIEW(rows);
    size_t line_count, count;
    if (!PyArg_ParseTuple(args, "y*y*", &spans, &rows) ||
        !count_items(&spans, sizeof(Span), &line_count) || !open_rows(&rows, line_count, &count))
        return NULL;
    Span *records;
    PyObject *result = new_items(count, sizeof(Span), &records);
    if (!result) return NULL;
    const Span *lines = spans.buf;
    const uint32_t *firsts = rows.buf;
    uint32_t longest = 0;
    bool is_ordered = true;
    RELEASE_GIL(count / 16);
    for (size_t row = 0; row < count && is_ordered; row++) {
        const size_t following = row + 1 < count ? firsts[row + 1] : line_count;
        is_ordered = following > firsts[row];
        if (!is_ordered) break;
        const Span record = {lines[firsts[row]].start, lines[following - 1].end};
        longest = record.end - record.start > longest ? record.end - record.start : longest;
        records[row] = record;
    }
    RETAKE_GIL();
    if (require(is_ordered, "rows out of order")) return Py_BuildValue("NI", result, longest);
    Py_DECREF(result);
    return NULL;
}

KERNEL(first_lines) {
    VIEW(data); VIEW(spans);
    Column records;
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&records, &data, &spans))
        return NULL;
    Span *lines;
    PyObject *result = new_items(records.count, sizeof(Span), &lines);
    if (!result) return NULL;
    RELEASE_GIL(records.count);
    for (size_t row = 0; row < records.count; row++) {
        const Span span = records.spans[row];
        At end = end_of_line(records.data + span.start, records.data + span.end, records.limit, equal64);
        lines[row] = (Span){span.start, (uint32_t)(end - records.data)};
    }
    RETAKE_GIL();
    return result;
}

PyMethodDef multiline_kernels[] = {EXPORT(join_lines), EXPORT(first_lines), {0}};
