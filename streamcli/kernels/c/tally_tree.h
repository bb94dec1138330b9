/* Counts keys in a Tally for each level of a tree of prefixes. kernels/prefixes.py describes the keys. */
#ifndef STREAMCLI_TALLY_TREE_H
#define STREAMCLI_TALLY_TREE_H

#include "tally.h"

enum { TREE_LEVELS = 10, SUBNET_BYTES = 8, KEYS_AT_ONCE = 32 };

typedef struct {
    Tally *tables[TREE_LEVELS];
    double floors[TREE_LEVELS];
    size_t keep;
} Tree;

/* A key on its way into a table. */
typedef struct { const uint8_t *bytes; uint32_t length, hash; size_t level; double weight; } Arrival;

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

/* Hashes a key, and starts to fetch its slot, which is needed a few keys later. */
INLINE Arrival announce(const Tree *tree, size_t level, const uint8_t *key, size_t length,
                        const uint8_t *limit, double weight) {
    const Tally *table = tree->tables[level];
    const uint32_t hash = (uint32_t)murmur(key, length, limit).h1;
    if (table->slots) __builtin_prefetch(&table->slots[hash & (table->slot_count - 1)]);
    return (Arrival){key, (uint32_t)length, hash, level, weight};
}

static bool evict_if_full(Tree *tree, size_t level);

INLINE bool count_arrivals(Tree *tree, const Arrival *arrivals, size_t count, const uint8_t *limit) {
    for (const Arrival *key = arrivals; key < arrivals + count; key++) {
        Tally *table = tree->tables[key->level];
        Entry *entry = find(table, key->hash, key->bytes, key->length, limit);
        if (entry) entry->seen += key->weight;
        if (entry || !(key->weight > 0)) continue;
        if (!insert(table, key->hash, key->bytes, key->length, limit, key->weight, tree->floors[key->level]) ||
            (size_of(table) >= 2 * tree->keep && !evict_if_full(tree, key->level)))
            return false;
    }
    return true;
}

/* Moves the lighter half of a full table to the level above. False without memory. */
static bool evict_if_full(Tree *tree, size_t level) {
    Tally *table = tree->tables[level];
    const size_t count = size_of(table);
    if (!level || count < 2 * tree->keep) return true;
    const Entry *entries = entries_of(table);
    double *uppers = malloc(8 * count);
    if (!uppers) return false;
    for (size_t i = 0; i < count; i++) uppers[i] = entries[i].seen + entries[i].missed;
    const double floor = tree->floors[level] = select_largest(uppers, count, tree->keep);
    free(uppers);
    const uint8_t *limit = table->keys.bytes + table->keys.size + 16;
    for (size_t i = 0; i < count;) {
        Arrival parents[KEYS_AT_ONCE];
        size_t moved = 0;
        for (; i < count && moved < KEYS_AT_ONCE; i++) {
            if (entries[i].seen + entries[i].missed > floor) continue;
            const uint8_t *key = table->keys.bytes + entries[i].offset;
            parents[moved++] =
                announce(tree, level - 1, key, parent_length(key, entries[i].length), limit, entries[i].seen);
        }
        if (!count_arrivals(tree, parents, moved, limit)) return false;
    }
    drop_up_to(table, floor);
    return true;
}

static bool count_in_tree(Tree *tree, const Column *keys, const double *weights) {
    for (size_t level = 0; level < TREE_LEVELS; level++)
        if (!evict_if_full(tree, level)) return false;
    for (size_t row = 0; row < keys->count;) {
        Arrival arrivals[KEYS_AT_ONCE];
        size_t count = 0;
        for (; row < keys->count && count < KEYS_AT_ONCE; row++) {
            const uint8_t *key = keys->data + keys->spans[row].start;
            const size_t length = keys->spans[row].end - keys->spans[row].start;
            if (length)
                arrivals[count++] =
                    announce(tree, level_of(key, length), key, length, keys->limit, weights ? weights[row] : 1);
        }
        if (!count_arrivals(tree, arrivals, count, keys->limit)) return false;
    }
    return true;
}

#endif
