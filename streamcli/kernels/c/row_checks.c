/* Finds the rows that do not fit their table. kernels/pure/row_checks.py says how they can differ. */
#include "kernels.h"

enum { FITS, WIDE, OPEN_QUOTE, SHORT, LOOSE_QUOTE, HEADER, SHUFFLED_HEADER };

typedef struct {
    uint8_t delimiter;
    bool is_spaced, is_csv, cells_fit;
    size_t width, header_length;
    const uint8_t *header;
} Table;

/* The quote that closes the cell that opens at `at`, else `end`. */
INLINE const uint8_t *closing_cell_quote(const uint8_t *at, const uint8_t *end, const uint8_t *limit) {
    for (;; at++) {
        at = find_byte(at + 1, end, limit, '"');
        if (end - at < 2 || at[1] != '"') return at;
    }
}

static uint8_t check_cells(Table table, const uint8_t *at, const uint8_t *end,
                           const uint8_t *limit) {
    bool is_wide = false, is_loose = false;
    for (size_t cells = 1;; cells++, at++) {
        while (table.is_spaced && at < end && *at == ' ') at++;
        const uint8_t *const first = at, *start = at;
        if (at < end && *at == '"') {
            const uint8_t *quote = closing_cell_quote(at, end, limit);
            if (table.is_csv && quote == end) return OPEN_QUOTE;
            if (quote < end && (table.is_csv || quote + 1 == end || quote[1] == table.delimiter))
                at = quote + 1;
            if (at == start + 2) start = at;
        }
        const uint8_t *stop = find_byte(at, end, limit, table.delimiter);
        is_loose |= at > first && skip_blanks(at, stop) < stop;
        is_wide |= table.width && cells > table.width && skip_blanks(start, stop) < stop;
        if ((at = stop) == end)
            return is_wide ? WIDE : cells < table.width ? SHORT : is_loose ? LOOSE_QUOTE : FITS;
    }
}

static uint8_t check_header(Table table, const uint8_t *at) {
    int balance = 0, counts[256];
    if (!memcmp(at, table.header, table.header_length)) return HEADER;
    for (size_t i = 0; i < table.header_length; i++) balance ^= at[i] ^ table.header[i];
    if (balance) return FITS;
    memset(counts, 0, sizeof counts);
    for (size_t i = 0; i < table.header_length; i++) counts[at[i]]++;
    for (size_t i = 0; i < table.header_length; i++)
        if (!counts[table.header[i]]--) return FITS;
    return SHUFFLED_HEADER;
}

/* Whether every quote opens or closes a cell, and the delimiters between them are as many. */
INLINE bool plainly_fits(Table table, const uint8_t *at, size_t length, Equal64 equal,
                         Parity parity) {
    uint64_t inside = 0, after_edge = 1, after_closer = 0, odd = 0;
    size_t cells = 1;
    for (size_t done = 0; done < length; done += 64) {
        uint64_t in_row = length - done < 64 ? ((uint64_t)1 << (length - done)) - 1 : UINT64_MAX;
        uint64_t quotes = equal(at + done, '"') & in_row;
        uint64_t delimiters = equal(at + done, table.delimiter) & in_row;
        uint64_t quoted = parity(quotes) ^ inside, edges = quotes | delimiters;
        uint64_t closers = quotes & ~quoted;
        odd |= quotes & quoted & ~(edges << 1 | after_edge);
        odd |= (closers << 1 | after_closer) & in_row & ~edges;
        cells += (size_t)__builtin_popcountll(delimiters & ~quoted);
        inside = 0 - (quoted >> 63);
        after_edge = edges >> 63;
        after_closer = closers >> 63;
    }
    return !(odd | inside) && (cells == table.width || !table.width);
}

INLINE void find_with(const Table table, const Column rows, Output *found, Output *flaws,
                      Equal64 equal, Parity parity) {
    for (size_t row = 0; row < rows.count; row++) {
        const uint8_t *at = rows.data + rows.spans[row].start;
        size_t length = rows.spans[row].end - rows.spans[row].start;
        uint8_t flaw = length && length == table.header_length ? check_header(table, at) : FITS;
        if (!flaw && !table.cells_fit &&
            !((size_t)(rows.limit - at) >= length + 64 &&
              plainly_fits(table, at, length, equal, parity)))
            flaw = check_cells(table, at, at + length, rows.limit);
        if (!flaw) continue;
        output_row(found, row);
        output_add(flaws, &flaw, 1);
    }
}

#ifdef AVX2
AVX2 static void find_avx2(Table table, Column rows, Output *found, Output *flaws) {
    find_with(table, rows, found, flaws, equal64_avx2, parity_avx2);
}
#endif

static void find(Table table, Column rows, Output *found, Output *flaws) {
    find_with(table, rows, found, flaws, equal64, parity);
}

KEYWORD_KERNEL(flawed_rows) {
    KEYWORDS("", "", "", "", "", "is_csv", "cells_fit");
    VIEW(data); VIEW(spans); VIEW(delimiter); VIEW(header); OUTPUT(found); OUTPUT(flaws);
    Column rows;
    Py_ssize_t width;
    int is_csv = 0, cells_fit = 0;
    if (!PARSE_KEYWORDS("y*y*y*ny*|$pp", &data, &spans, &delimiter, &width, &header, &is_csv,
                        &cells_fit) ||
        !open_column(&rows, &data, &spans) || !require(delimiter.len > 0, "empty delimiter"))
        return NULL;
    Table table = {*(uint8_t *)delimiter.buf, delimiter.len > 1, is_csv, cells_fit,
                   (size_t)width, (size_t)header.len, header.buf};
    RELEASE_GIL(rows.count);
    FASTEST(find, table, rows, &found, &flaws);
    RETAKE_GIL();
    return Py_BuildValue("NN", output_bytes(&found), output_bytes(&flaws));
}

PyMethodDef row_check_kernels[] = {KEYWORD_EXPORT(flawed_rows), {0}};
