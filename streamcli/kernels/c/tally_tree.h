/* Counts keys in a Tally for each level of a tree of prefixes. kernels/prefixes.py describes the keys. */
#ifndef STREAMCLI_TALLY_TREE_H
#define STREAMCLI_TALLY_TREE_H

#include "tally_counting.h"

enum { TREE_LEVELS = 10, SUBNET_BYTES = 8 };

typedef struct {
    Tally *tables[TREE_LEVELS];
    double floors[TREE_LEVELS];
    size_t keep;
} Tree;

INLINE size_t level_of(const uint8_t *key, size_t length) {
    size_t level = length - 1;
    if (*key == '/' && length > 1) {
        level = 0;
        for (size_t i = 0; i < length; i++) level += key[i] == '/';
    }
    return level < TREE_LEVELS ? level : TREE_LEVELS - 1;
}

INLINE size_t parent_length(const uint8_t *key, size_t length) {
    if (length <= 1) return length;
    if (*key != '/') return length - 1 > SUBNET_BYTES ? 1 + SUBNET_BYTES : length - 1;
    do length--;
    while (length > 1 && key[length] != '/');
    return length;
}

INLINE Key parent_of(const Tally *table, const Entry *entry) {
    const At bytes = bytes_of_key(table, entry);
    const size_t length = length_of(entry->key);
    return key_of(bytes, parent_length(bytes, length), bytes + (length < 16 ? 16 : length));
}

static bool evict_if_full(Tree *tree, size_t level);

/* Counts keys that are all of one level. False without memory. */
static bool count_at_level(Tree *tree, size_t level, Arrivals arrivals) {
    Tally *table = tree->tables[level];
    while (arrivals.count) {
        Entrance entrance = {.floor = tree->floors[level], .threshold = ALWAYS};
        const Outcome outcome = count_until_full(table, &arrivals, level ? 2 * tree->keep : SIZE_MAX, &entrance);
        if (outcome == NO_MEMORY || (outcome == FULL && !evict_if_full(tree, level))) return false;
    }
    return true;
}

/* Moves the lighter half of a full table to the level above. False without memory. */
static bool evict_if_full(Tree *tree, size_t level) {
    Tally *table = tree->tables[level];
    const size_t count = size_of(table);
    if (!level || count < 2 * tree->keep) return true;
    if (!select_upper_bound(table, tree->keep, &tree->floors[level])) return false;
    const Entry *entries = entries_of(table);
    const double floor = tree->floors[level];
    size_t staying = count;
    for (size_t i = 0; i < count;) {
        const Entry *evicted[STRETCH];
        Key parents[STRETCH];
        double weights[STRETCH];
        Arrivals arrivals = {parents, weights, 0, true};
        for (; i < count && arrivals.count < STRETCH; i++) { /* no predictor can guess which go */
            evicted[arrivals.count] = entries + i;
            arrivals.count += !(upper_bound(entries + i) > floor);
        }
        for (size_t at = 0; at < arrivals.count; at++) {
            parents[at] = parent_of(table, evicted[at]), weights[at] = evicted[at]->seen;
            arrivals.are_short &= !is_long(parents[at].packed);
        }
        staying -= arrivals.count;
        if (!count_at_level(tree, level - 1, arrivals)) return false;
    }
    if (!staying) table->entries.size = 0; /* as with random keys, and then none need be looked at */
    drop_up_to(table, floor);
    return true;
}

static bool count_in_tree(Tree *tree, const Column column, const double *row_weights) {
    for (size_t level = 0; level < TREE_LEVELS; level++)
        if (!evict_if_full(tree, level)) return false;
    for (size_t row = 0; row < column.count;) {
        Key keys[STRETCH];
        double weights[STRETCH];
        uint8_t levels[STRETCH];
        size_t count = 0;
        bool are_short = true;
        for (; row < column.count && count < STRETCH; row++) {
            const At bytes = column.data + column.spans[row].start;
            const size_t length = column.spans[row].end - column.spans[row].start;
            if (!length) continue;
            const size_t level = level_of(bytes, length);
            keys[count] = key_of(bytes, length, column.limit);
            are_short &= length <= LONGEST_INLINE;
            weights[count] = row_weights ? row_weights[row] : 1;
            levels[count++] = (uint8_t)level;
        }
        for (size_t first = 0, end = 0; first < count; first = end) {
            while (end < count && levels[end] == levels[first]) end++;
            if (!count_at_level(tree, levels[first], (Arrivals){keys + first, weights + first, end - first, are_short}))
                return false;
        }
    }
    return true;
}

#endif
