/* Cells of CSV and TSV rows. They differ only in stray quotes, which are left to Python. */
#include "bit_lists.h"
#include "extract_unquoted.h"

enum { MOST_LISTED = 512 }; /* the ends of cells that are listed at a time */
enum { SPARE_ENDS = 80 };   /* the last 64 bytes of a row may add as many, and AddBits writes past them */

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

/* Lists where the first `cells` cells of a row end, 64 bytes at a time, by the parity of its quotes. Returns
 * false if the row has fewer cells, or a quote that is not at the edge of a cell. */
INLINE bool list_cell_ends(const Column *records, Span row, uint8_t delimiter, size_t cells, uint32_t *ends,
                           Equal64 equal, Parity parity, AddBits add_ends) {
    if (records->limit - records->data - row.end < 64) return false;
    const uint32_t *const enough = ends + cells;
    uint64_t inside = 0, may_open = 1, must_end = 0; /* what the bytes before tell of the first of these 64 */
    for (size_t done = 0, size = row.end - row.start; done <= size; done += 64) {
        const At at = records->data + row.start + done;
        __builtin_prefetch(at + 2048);
        const uint64_t row_end = (uint64_t)(size - done < 64) << (size - done) % 64, within = row_end - 1;
        const uint64_t quotes = equal(at, '"') & within, quoted = parity(quotes) ^ inside, closers = quotes & ~quoted;
        const uint64_t marks = ((equal(at, delimiter) & within) | row_end) & ~quoted;
        if ((quotes & quoted & ~(marks << 1 | may_open)) | ((closers << 1 | must_end) & ~marks)) return false;
        if ((ends = add_ends(ends, marks, (uint32_t)(row.start + done))) >= enough) return true;
        inside = 0 - (quoted >> 63), may_open = marks >> 63, must_end = closers >> 63;
    }
    return false;
}

/* Extracts rows from `row` on by `list_cell_ends`, and returns the first that it cannot serve. It lists
 * many rows before it reads the list, since a read just after a vector was written has to wait. */
INLINE size_t extract_quoted_rows(const Extractor *extractor, size_t row, size_t cells, Equal64 equal, Parity parity, AddBits add_ends) {
    const Column records = extractor->records;
    const uint8_t delimiter = *extractor->delimiter;
    uint32_t ends[MOST_LISTED + SPARE_ENDS]; /* for each row, the place before it and the end of each cell */
    const size_t batch = MOST_LISTED / (cells + 1);
    for (size_t count = batch; count == batch; row += count) {
        for (count = 0; count < batch && row + count < records.count; count++) {
            const Span record = records.spans[row + count];
            uint32_t *const own = ends + count * (cells + 1);
            prefetch_ahead(&records, row + count);
            *own = record.start - 1;
            if (!list_cell_ends(&records, record, delimiter, cells, own + 1, equal, parity, add_ends)) break;
        }
        for (int field = 0; field < extractor->field_count; field++) {
            const uint32_t *before = ends + extractor->fields[field].number;
            for (Span *out = extractor->fields[field].spans + row, *last = out + count; out < last; out++, before += cells + 1) {
                const uint32_t start = before[0] + 1, stop = before[1], is_quoted = (start < stop) & (records.data[start] == '"');
                *out = (Span){start + is_quoted, stop - is_quoted};
            }
        }
    }
    return row;
}

/* The shortcut for quoted rows is given up once about a quarter of them have failed it. */
INLINE void extract_table_rows(Extractor *extractor, Equal64 equal, Parity parity, AddBits add_ends) {
    const size_t cells = (size_t)cells_needed(extractor, MOST_LISTED - 1), count = extractor->records.count;
    size_t row = extract_while_unquoted(extractor, extract_row, true, equal);
    for (size_t first = row, failures = 0; cells && row < count && failures < FAILURES_ALLOWED + (row - first) / 4; failures++) {
        row = extract_quoted_rows(extractor, row, cells, equal, parity, add_ends);
        if (row < count) extract_rows(extractor, extract_row, row, row + 1), row++;
    }
    extract_rows(extractor, extract_row, row, count);
}

static void extract_table(Extractor *extractor) { extract_table_rows(extractor, equal64, parity, add_bits); }

#ifdef AVX2
AVX2 static void extract_table_avx2(Extractor *extractor) { extract_table_rows(extractor, equal64_avx2, parity_avx2, add_bits); }
#endif

#ifdef AVX512
AVX512 static void extract_table_avx512(Extractor *extractor) { extract_table_rows(extractor, equal64_avx512, parity_avx2, add_bits_avx512); }
#endif

KERNEL(extract_csv) { RETURN_EXTRACTED(args, NULL, WIDEST(extract_table, &extractor)); }
KERNEL(extract_tsv) { RETURN_EXTRACTED(args, NULL, WIDEST(extract_table, &extractor)); }

PyMethodDef csv_kernels[] = {EXPORT(extract_csv), EXPORT(extract_tsv), {0}};
