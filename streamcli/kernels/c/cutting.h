/* The loop that every format's field finder runs in. */
#ifndef STREAMCLI_CUTTING_H
#define STREAMCLI_CUTTING_H

#include "kernels.h"

enum { MAX_FIELDS = 32 };

typedef struct {
    Py_ssize_t number;   /* from 0, or negative from the end */
    const uint8_t *name; /* where fields go by name */
    size_t length;
    Span *spans;
} Field;

typedef struct {
    Column records;
    Field fields[MAX_FIELDS];
    int field_count;
    const uint8_t *delimiter;
    Py_ssize_t delimiter_length;
    size_t row;
    Output extra; /* unescaped values; their spans count on from the end of the block */
    Output unusual;
    void *memory; /* what a format keeps from one record to the next */
} Cutter;

/* Returns false to hand the record to Python. */
typedef bool CutRecord(Cutter *cutter, const uint8_t *at, const uint8_t *end);

PyObject *cutter_open(Cutter *cutter, PyObject *args, Py_buffer *data, Py_buffer *spans);
PyObject *cutter_close(Cutter *cutter, PyObject *columns);

INLINE void cut_span(Cutter *cutter, int field, const uint8_t *start, const uint8_t *end) {
    const uint8_t *data = cutter->records.data;
    cutter->fields[field].spans[cutter->row] =
        (Span){(uint32_t)(start - data), (uint32_t)(end - data)};
}

/* The field is what `extra` has gained since it had `mark` bytes. */
INLINE void cut_extra(Cutter *cutter, int field, size_t mark) {
    size_t base = (size_t)(cutter->records.limit - cutter->records.data);
    cutter->fields[field].spans[cutter->row] =
        (Span){(uint32_t)(base + mark), (uint32_t)(base + cutter->extra.size)};
}

INLINE bool same_name(const uint8_t *text, const uint8_t *name, size_t length) {
    for (size_t i = 0; i < length; i++)
        if (lower(text[i]) != lower(name[i])) return false;
    return true;
}

/* The quote that ends a string in which a backslash hides the next byte, else `end`. */
INLINE const uint8_t *closing_quote(const uint8_t *at, const uint8_t *end, const uint8_t *limit) {
    for (;; at += 2) {
        at = find_either(at, end, limit, '"', '\\');
        if (at == end || *at == '"') return at;
        if (end - at < 2) return end;
    }
}

INLINE PyObject *cut_records(PyObject *args, CutRecord cut_record, void *memory) {
    VIEW(data); VIEW(spans);
    Cutter cutter = {.memory = memory};
    PyObject *columns = cutter_open(&cutter, args, &data, &spans);
    if (!columns) return NULL;
    const Column records = cutter.records;
    RELEASE_GIL(records.count);
    for (int field = 0; field < cutter.field_count; field++)
        memset(cutter.fields[field].spans, 0, records.count * sizeof(Span));
    for (size_t row = 0; row < records.count; row++) {
        Span span = records.spans[row];
        prefetch_ahead(&records, row);
        cutter.row = row;
        if (!cut_record(&cutter, records.data + span.start, records.data + span.end))
            output_row(&cutter.unusual, row);
    }
    RETAKE_GIL();
    return cutter_close(&cutter, columns);
}

#endif
