/* The outcomes of a comparison, as `Order` in kernels/buffers.py has them. */
#ifndef STREAMCLI_COMPARING_H
#define STREAMCLI_COMPARING_H

#include "kernels.h"

enum { BELOW, EQUAL, ABOVE, UNFIT, MISSING, TOO_LONG };

/* Compares a value with an item of another column, by their bytes. */
INLINE uint8_t order_of(const Column *values, size_t row, const Column *list, size_t item) {
    const Span a = values->spans[row], b = list->spans[item];
    const uint8_t *mine = values->data + a.start, *theirs = list->data + b.start;
    const size_t length = a.end - a.start, other = b.end - b.start;
    for (size_t at = 0, common = length < other ? length : other; at < common; at += 16) {
        size_t same = at + (size_t)__builtin_ctz(~same16(load16(mine + at, values->limit),
                                                         load16(theirs + at, list->limit)));
        if (same < at + 16 && same < common) return mine[same] < theirs[same] ? BELOW : ABOVE;
    }
    return (uint8_t)((length >= other) + (length > other));
}

#endif
