/* Counts keys in a Tally for each level of a tree of prefixes. kernels/prefixes.py describes the keys. */
#ifndef STREAMCLI_TALLY_TREE_H
#define STREAMCLI_TALLY_TREE_H

#include "tally_counting.h"

enum { TREE_LEVELS = 10, NO_LEVEL = TREE_LEVELS, SUBNET_BYTES = 8 };

typedef struct {
    Tally *tables[TREE_LEVELS];
    double floors[TREE_LEVELS];
    size_t keep;
} Tree;

INLINE size_t level_of(const uint8_t *key, size_t length) {
    if (!length) return NO_LEVEL;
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

static Key parent_of(const Tally *table, const Entry *entry) {
    const At bytes = bytes_of_key(table, entry);
    const size_t length = length_of(entry->key);
    return key_of(bytes, parent_length(bytes, length), bytes + (length < 16 ? 16 : length));
}

/* Whether a key is an address or a network that fits the first word, as all those of IPv4 do. */
INLINE bool is_short_network(PackedKey key) { return (key.high >> 56) - 2 <= 6 && (uint8_t)key.low != '/'; }

INLINE PackedKey parent_network(PackedKey key) {
    const size_t length = (key.high >> 56) - 1;
    return (PackedKey){key.low & ~(UINT64_MAX << 8 * length), (uint64_t)length << 56};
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
    Entry *entries = entries_of(table);
    const double floor = tree->floors[level];
    size_t kept = 0;
    for (size_t first = 0; first < count; first += STRETCH) {
        KeyStorage parents;
        double weights[STRETCH];
        uint16_t staying[STRETCH], dropped[STRETCH];
        const size_t some = stretch_from(first, count), above = list_above(entries + first, some, floor, staying, dropped);
        bool are_short = true;
        for (size_t i = 0; i < some - above; i++) {
            const Entry *entry = entries + first + dropped[i];
            weights[i] = entry->seen;
            if (is_short_network(entry->key)) {
                const PackedKey network = parent_network(entry->key);
                set_key(&parents, i, (Key){network, NULL, hash_of_short(network)});
            } else {
                set_key(&parents, i, parent_of(table, entry));
                are_short &= !is_long(parents.packed[i]);
            }
        }
        for (size_t i = 0; i < above; i++) entries[kept++] = entries[first + staying[i]];
        const Keys keys = {parents.packed, parents.hashes, parents.bytes, are_short};
        if (!count_at_level(tree, level - 1, (Arrivals){keys, weights, some - above})) return false;
    }
    cut_to(table, kept);
    return true;
}

static bool count_in_tree(Tree *tree, const Column column, const PackedKey *packed, const double *weights) {
    for (size_t level = 0; level < TREE_LEVELS; level++)
        if (!evict_if_full(tree, level)) return false;
    for (size_t first = 0; first < column.count; first += STRETCH) {
        KeyStorage storage;
        uint8_t levels[STRETCH];
        const size_t count = stretch_from(first, column.count);
        const Keys keys = take_keys(&column, packed, first, count, &storage);
        for (size_t i = 0; i < count; i++) {
            const Span span = column.spans[first + i];
            levels[i] = (uint8_t)level_of(column.data + span.start, span.end - span.start);
        }
        for (size_t start = 0, end = 0; start < count; start = end) {
            while (end < count && levels[end] == levels[start]) end++;
            const Arrivals run = {keys_from(keys, start), weights ? weights + first + start : NULL, end - start};
            if (levels[start] != NO_LEVEL && !count_at_level(tree, levels[start], run)) return false;
        }
    }
    return true;
}

#endif
