/* Cells of CSV and TSV rows. They differ only in stray quotes, which are left to Python. */
#include "extract_unquoted.h"

/* Where the cell at `at` ends, or NULL if its quotes are irregular. */
INLINE const uint8_t *cell_end(const Extractor *extractor, const uint8_t *at, const uint8_t *end,
                               bool *has_escapes) {
    const uint8_t *limit = extractor->records.limit;
    *has_escapes = false;
    if (at == end || *at != '"') return find_byte(at, end, limit, *extractor->delimiter);
    for (;; *has_escapes = true) {
        at = find_byte(at + 1, end, limit, '"');
        if (at == end) return NULL;
        if (++at == end || *at == *extractor->delimiter) return at;
        if (*at != '"') return NULL;
    }
}

/* A delimiter of two bytes is one byte and any spaces. */
INLINE const uint8_t *cell_start(const Extractor *extractor, const uint8_t *at, const uint8_t *end) {
    while (extractor->delimiter_length > 1 && at < end && *at == ' ') at++;
    return at;
}

static void extract_undoubled(Extractor *extractor, int field, const uint8_t *at, const uint8_t *end) {
    size_t mark = extractor->extra.size;
    uint8_t *out = output_room(&extractor->extra, (size_t)(end - at));
    if (!out) return;
    for (; at < end; at += 1 + (*at == '"')) *out++ = *at;
    extractor->extra.size = (size_t)(out - extractor->extra.bytes);
    extract_extra(extractor, field, mark);
}

INLINE bool extract_row(Extractor *extractor, const uint8_t *start, const uint8_t *end) {
    start = cell_start(extractor, start, end);
    const uint8_t *known = start; /* the search for a later cell starts after the last one found */
    Py_ssize_t known_number = 0;
    for (int field = 0; field < extractor->field_count; field++) {
        Py_ssize_t left = extractor->fields[field].number;
        const uint8_t *at = start, *stop;
        bool has_escapes;
        if (left < 0)
            for (left++; (stop = cell_end(extractor, at, end, &has_escapes)) != end; left++) {
                if (!stop) return false;
                at = cell_start(extractor, stop + 1, end);
            }
        const Py_ssize_t number = left;
        if (number >= known_number) left -= known_number;
        for (at = number >= known_number ? known : start; (stop = cell_end(extractor, at, end, &has_escapes)); left--) {
            if (left <= 0 || stop == end) break;
            at = cell_start(extractor, stop + 1, end);
        }
        if (!stop) return false;
        if (left == 0 && stop < end) known = cell_start(extractor, stop + 1, end), known_number = number + 1;
        if (left != 0 || at == stop) continue;
        if (has_escapes) extract_undoubled(extractor, field, at + 1, stop - 1);
        else extract_span(extractor, field, at + (*at == '"'), stop - (*at == '"'));
    }
    return true;
}

static void extract_table(Extractor *extractor) { extract_cell_rows(extractor, extract_row, true, equal64); }

#ifdef AVX2
AVX2 static void extract_table_avx2(Extractor *extractor) { extract_cell_rows(extractor, extract_row, true, equal64_avx2); }
#endif

KERNEL(extract_csv) { RETURN_EXTRACTED(args, NULL, FASTEST(extract_table, &extractor)); }
KERNEL(extract_tsv) { RETURN_EXTRACTED(args, NULL, FASTEST(extract_table, &extractor)); }

PyMethodDef csv_kernels[] = {EXPORT(extract_csv), EXPORT(extract_tsv), {0}};
