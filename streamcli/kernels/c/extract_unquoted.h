/* A shortcut for rows of cells without quotes: all delimiters are found at once, as a mask of bits. */
#ifndef STREAMCLI_EXTRACT_UNQUOTED_H
#define STREAMCLI_EXTRACT_UNQUOTED_H

#include "extraction.h"

enum { MOST_CELLS = 24, FAILURES_ALLOWED = 32 };

/* A row's first 64 bytes, or with `is_long` its first 128, must hold the wanted cells and no quote
 * before their end. Otherwise this returns false. The byte after the row counts as a delimiter. */
INLINE bool extract_by_mask(const Extractor *extractor, size_t row, int cells, bool has_quoting, bool is_long, Equal64 equal) {
    const Span record = extractor->records.spans[row];
    const At at = extractor->records.data + record.start;
    const uint32_t length = record.end - record.start, reach = is_long ? 128 : 64;
    if (extractor->records.limit - at < reach) return false;
    const uint64_t end_bit = (uint64_t)(length < reach) << (length & 63);
    const uint64_t is_in_low = is_long ? -(uint64_t)(length < 64) : UINT64_MAX;
    uint64_t low = equal(at, *extractor->delimiter) | (end_bit & is_in_low);
    uint64_t high = is_long ? equal(at + 64, *extractor->delimiter) | (end_bit & ~is_in_low) : 0;
    uint32_t starts[MOST_CELLS + 1], stop = 0;
    starts[0] = record.start;
    /* Each turn takes the lowest set bit of the 128, and clears it. There are no branches, since the
     * cell that crosses byte 64 differs from row to row: `is_past_low` is all ones once `low` is empty. */
    for (int cell = 0; cell < cells; cell++) {
        const uint32_t in_low = low ? (uint32_t)__builtin_ctzll(low) : 64, in_high = high ? (uint32_t)__builtin_ctzll(high) : 64;
        const uint64_t is_past_low = is_long ? -(uint64_t)!low : 0;
        stop = in_low + (in_high & (uint32_t)is_past_low);
        high &= high + is_past_low, low &= low - 1;
        starts[cell + 1] = record.start + stop + 1;
    }
    if (stop > length || stop >= reach) return false;
    if (has_quoting) {
        const uint64_t low_quotes = equal(at, '"'), high_quotes = is_long ? equal(at + 64, '"') : 0;
        if (low_quotes | high_quotes && (uint32_t)(low_quotes ? __builtin_ctzll(low_quotes) : 64 + __builtin_ctzll(high_quotes)) < stop)
            return false;
    }
    for (int field = 0; field < extractor->field_count; field++) {
        const uint32_t *start = starts + extractor->fields[field].number;
        const uint32_t is_kept = has_quoting ? -(uint32_t)(start[0] < start[1] - 1) : UINT32_MAX;
        extractor->fields[field].spans[row] = (Span){start[0] & is_kept, (start[1] - 1) & is_kept};
    }
    return true;
}

/* How many cells a shortcut that finds up to `most` must find, or 0 if it cannot serve these fields. */
INLINE int cells_needed(const Extractor *extractor, int most) {
    Py_ssize_t cells = 0;
    for (int field = 0; field < extractor->field_count; field++) {
        const Py_ssize_t number = extractor->fields[field].number;
        if (number < 0 || number >= most) return 0;
        cells = number < cells ? cells : number + 1;
    }
    return extractor->delimiter_length == 1 ? (int)cells : 0;
}

/* Extracts rows from `row` on by the shortcut, and returns the first that it cannot serve. */
INLINE size_t extract_unquoted_rows(const Extractor *extractor, size_t row, int cells, bool has_quoting, bool is_long,
                                    Equal64 equal) {
    const Extractor own = *extractor; /* so that the compiler knows that the spans do not overwrite it */
    for (; row < own.records.count; row++) {
        prefetch_ahead(&own.records, row);
        if (!extract_by_mask(&own, row, cells, has_quoting, is_long, equal)) break;
    }
    return row;
}

/* It tries 64 bytes of each row, then 128, and then gives up, each time when too many rows fail.
 * Returns the first row that it has left for the caller to extract. */
INLINE size_t extract_while_unquoted(Extractor *extractor, ExtractRecord extract_record, bool has_quoting, Equal64 equal) {
    const int cells = cells_needed(extractor, MOST_CELLS);
    size_t row = 0;
    for (int attempt = 0; cells && attempt < 2; attempt++)
        for (size_t first = row, failures = 0; row < extractor->records.count && failures < FAILURES_ALLOWED + (row - first) / 64; failures++) {
            row = attempt ? extract_unquoted_rows(extractor, row, cells, has_quoting, true, equal)
                          : extract_unquoted_rows(extractor, row, cells, has_quoting, false, equal);
            if (row < extractor->records.count) extract_rows(extractor, extract_record, row, row + 1), row++;
        }
    return row;
}

#endif
