/* Turns the text of a field into its value, and checks what stands between the fields. */
#ifndef STREAMCLI_TEMPLATE_VALUES_H
#define STREAMCLI_TEMPLATE_VALUES_H

#include "escapes.h"
#include "template_scans.h"

enum { DASH_IS_MISSING = 1, DASH_IS_ZERO = 2, ESCAPES = 4, ZEEK = 8, NOTHING_FOLLOWS = 16 };

typedef struct { const Step *step; At start, end; } Capture;

INLINE void store_field(Extractor *extractor, Capture capture) {
    const int flags = capture.step->flags, field = capture.step->field;
    At start = capture.start, end = capture.end;
    const bool is_cell = capture.step->operation == CELL || capture.step->operation == TABBED;
    if (is_cell && start < end && *start == '"' && after_quotes(start, end) == end) start++, end--;
    if (start == end) { /* a column of nothing but zeros is quick to recognise */
        extractor->fields[field].spans[extractor->row] = (Span){0, 0};
    } else if (end - start == 1 && *start == '-' && flags & (DASH_IS_MISSING | DASH_IS_ZERO)) {
        size_t mark = extractor->extra.size;
        if (flags & DASH_IS_ZERO) output_add(&extractor->extra, "0", 1);
        extract_extra(extractor, field, mark);
    } else if (flags & ZEEK && end - start == 7 && !memcmp(start, "(empty)", 7)) {
        extract_span(extractor, field, start, start);
    } else if (flags & ESCAPES) {
        extract_escaped(extractor, field, start, end);
    } else {
        extract_span(extractor, field, start, end);
    }
}

INLINE At after_literal(const Step *step, At at, At end, At limit) {
    uint64_t word;
    if ((size_t)(end - at) < step->length) return NULL;
    if (!step->mask || limit - at < 8)
        return memcmp(at, step->text, step->length) ? NULL : at + step->length;
    memcpy(&word, at, 8);
    if ((word & step->mask) != step->word) return NULL;
    return at + step->length;
}

/* Whether a line is complete at a step that is END or MAY_END. */
INLINE bool ends_here(const Step *step, At at, At end) {
    return at == end || (step->operation == END && is_blank(*at) && !(step->flags & NOTHING_FOLLOWS));
}

#endif
