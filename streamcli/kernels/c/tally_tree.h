/* Counts keys in a Tally for each level of a tree of prefixes. kernels/prefixes.py describes the keys. */
#ifndef STREAMCLI_TALLY_TREE_H
#define STREAMCLI_TALLY_TREE_H

#include "tally.h"

enum { TREE_LEVELS = 10, SUBNET_BYTES = 8, KEYS_AT_ONCE = 64 };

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

/* Counts arrivals for as long as they are short keys of one level, as those of IPv4 are, and their
 * table has room. Returns how many that was. It is `find` and `insert` in a single probe. */
INLINE size_t count_short_keys(Tree *tree, const Arrival *arrivals, size_t count, const uint8_t *limit) {
    const size_t level = arrivals->level;
    Tally *table = tree->tables[level];
    size_t size = size_of(table), key_bytes = table->keys.size, done = 0;
    if (size + count >= 2 * tree->keep || 4 * (size + count) >= table->slot_count ||
        !output_room(&table->keys, 8 * count + 16) || !output_room(&table->entries, count * sizeof(Entry)))
        return 0;
    uint32_t *const slots = table->slots;
    Entry *const entries = entries_of(table);
    uint8_t *const keys = table->keys.bytes;
    const size_t mask = table->slot_count - 1;
    const double floor = tree->floors[level];
    for (size_t i = 0; i < count; i++) {
        const uint32_t index = slots[arrivals[i].hash & mask];
        __builtin_prefetch(entries + index - (index > 0));
    }
    for (; done < count; done++) {
        const Arrival key = arrivals[done];
        if (key.level != level || key.length > 8 || !(key.weight > 0)) break;
        const uint64_t word = short_words(key.bytes, key.length, limit).h1;
        for (size_t slot = key.hash & mask;; slot = (slot + 1) & mask) {
            if (!slots[slot]) {
                memcpy(keys + key_bytes, &word, 8);
                entries[size] = (Entry){key.weight, floor, key_bytes, key.length, key.hash};
                slots[slot] = (uint32_t)++size, key_bytes += key.length;
                break;
            }
            Entry *entry = entries + slots[slot] - 1;
            const uint8_t *known = keys + entry->offset;
            if (entry->hash == key.hash && entry->length == key.length &&
                short_words(known, key.length, known + 16).h1 == word) {
                entry->seen += key.weight;
                break;
            }
        }
    }
    table->entries.size = size * sizeof(Entry), table->keys.size = key_bytes;
    return done;
}

INLINE bool count_arrivals(Tree *tree, const Arrival *arrivals, size_t count, const uint8_t *limit) {
    const size_t done = count ? count_short_keys(tree, arrivals, count, limit) : 0;
    for (const Arrival *key = arrivals + done; key < arrivals + count; key++) {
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
    size_t staying = count;
    for (size_t i = 0; i < count;) {
        const Entry *evicted[KEYS_AT_ONCE];
        Arrival parents[KEYS_AT_ONCE];
        size_t moved = 0;
        for (; i < count && moved < KEYS_AT_ONCE; i++) { /* no predictor can guess which go */
            evicted[moved] = entries + i;
            moved += !(entries[i].seen + entries[i].missed > floor);
        }
        for (size_t at = 0; at < moved; at++) {
            const uint8_t *key = table->keys.bytes + evicted[at]->offset;
            parents[at] =
                announce(tree, level - 1, key, parent_length(key, evicted[at]->length), limit, evicted[at]->seen);
        }
        staying -= moved;
        if (!count_arrivals(tree, parents, moved, limit)) return false;
    }
    if (!staying) table->entries.size = 0; /* as with random keys, and then none need be looked at */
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
