/* The loop over records that all the kernels that extract fields share. */
#ifndef STREAMCLI_EXTRACTION_H
#define STREAMCLI_EXTRACTION_H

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
    Output unusual; /* the rows that are left to the reference implementation */
    void *memory; /* what a format keeps from one record to the next */
} Extractor;

/* Extracts the fields of one record. Returns false to leave it to the reference implementation. */
typedef bool ExtractRecord(Extractor *extractor, const uint8_t *at, const uint8_t *end);

PyObject *extractor_open(Extractor *extractor, PyObject *args, Py_buffer *data, Py_buffer *spans);
PyObject *extractor_close(Extractor *extractor, PyObject *columns);

INLINE void extract_span(Extractor *extractor, int field, const uint8_t *start, const uint8_t *end) {
    const uint8_t *data = extractor->records.data;
    extractor->fields[field].spans[extractor->row] =
        (Span){(uint32_t)(start - data), (uint32_t)(end - data)};
}

/* The field is what `extra` has gained since it had `mark` bytes. */
INLINE void extract_extra(Extractor *extractor, int field, size_t mark) {
    size_t base = (size_t)(extractor->records.limit - extractor->records.data);
    extractor->fields[field].spans[extractor->row] =
        (Span){(uint32_t)(base + mark), (uint32_t)(base + extractor->extra.size)};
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

/* Extracts the rows from `first` up to `stop`. A field that a record lacks stays empty. */
INLINE void extract_rows(Extractor *extractor, ExtractRecord extract_record, size_t first, size_t stop) {
    const Column records = extractor->records;
    for (int field = 0; field < extractor->field_count; field++)
        memset(extractor->fields[field].spans + first, 0, (stop - first) * sizeof(Span));
    for (size_t row = first; row < stop; row++) {
        Span span = records.spans[row];
        prefetch_ahead(&records, row);
        extractor->row = row;
        if (!extract_record(extractor, records.data + span.start, records.data + span.end))
            output_row(&extractor->unusual, row);
    }
}

/* The body of a kernel, which runs the statement `extract` on `extractor` without the GIL. */
#define RETURN_EXTRACTED(args, format_memory, extract) \
    VIEW(data); VIEW(spans); \
    Extractor extractor = {.memory = (format_memory)}; \
    PyObject *columns = extractor_open(&extractor, (args), &data, &spans); \
    if (!columns) return NULL; \
    RELEASE_GIL(extractor.records.count); \
    extract; \
    RETAKE_GIL(); \
    return extractor_close(&extractor, columns)

INLINE PyObject *extract_records(PyObject *args, ExtractRecord extract_record, void *memory) {
    RETURN_EXTRACTED(args, memory, extract_rows(&extractor, extract_record, 0, extractor.records.count));
}

#endif
