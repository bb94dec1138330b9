/* A stable radix sort of rows, for groups, rankings and the sets in a sketch file. */
#ifndef STREAMCLI_SORTING_H
#define STREAMCLI_SORTING_H

#include "kernels.h"

/* A row, and 64 bits of what it is sorted by. */
typedef struct __attribute__((packed)) { uint64_t key; uint32_t row; } SortItem;

/* Rows are ordered by falling score, and then by rank or else by text. Any of those may be NULL. */
typedef struct {
    const double *scores;
    const uint32_t *ranks;
    Column texts;
    bool is_reversed; /* a score of NaN comes last either way */
    size_t limit;     /* only so many rows at the start need their places */
} Ordering;

/* Room for `count` items, and for as many again that the sort works in. NULL without memory. */
INLINE SortItem *sort_room(Output *scratch, size_t count) {
    return output_room(scratch, 2 * count * sizeof(SortItem));
}

/* Both take items from sort_room. The first needs only their rows filled in. */
void sort_by_ordering(SortItem *items, size_t count, const Ordering *ordering);
void sort_by_keys(SortItem *items, size_t count);

#endif
