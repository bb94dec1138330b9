/* Counts a stretch of keys in a Tally. This is the hot loop of `top`.
 *
 * On a long tail, whether a key is in the table is unpredictable, and a mispredicted branch costs more than
 * a lookup does. So a branchless pass makes two lists: the known keys, which are found in the slot that they
 * hash to, and all others. Each list is then counted in a loop whose branches are easy to predict.
 * All rows of one key are in the same list, so the counters are those of counting row by row. */
#ifndef STREAMCLI_TALLY_COUNTING_H
#define STREAMCLI_TALLY_COUNTING_H

#include "tally.h"

#define ALWAYS ((uint64_t)1 << 63)
enum { FEWEST_TO_CLASSIFY = 16, CACHED_SLOTS = 1 << 17 };

/* Up to a stretch of keys that are yet to be counted. Without `weights`, each weighs 1. */
typedef struct { Keys keys; const double *weights; size_t count; } Arrivals;

/* A new key enters if the draw for its position is below `threshold`, and has then missed `floor`. */
typedef struct {
    double floor;
    unsigned long long seed, position, threshold;
} Entrance;

/* The state of a table after some keys have been counted. */
typedef enum { HAS_ROOM, FULL, NO_MEMORY } Outcome;

/* The rows of the known keys, with their entries, and the rows of the others. Both are in input order. */
typedef struct { Entry *entries[STRETCH]; uint16_t known[STRETCH], others[STRETCH]; size_t other_count; } RowLists;

INLINE bool may_enter(const Entrance *entrance, size_t row, double weight) {
    return weight > 0 &&
           (entrance->threshold >= ALWAYS || draw(entrance->seed, entrance->position + row) >> 1 < entrance->threshold);
}

INLINE void advance(Arrivals *arrivals, Entrance *entrance, size_t count) {
    arrivals->keys = keys_from(arrivals->keys, count), arrivals->count -= count, entrance->position += count;
    if (arrivals->weights) arrivals->weights += count;
}

/* Counts up to `count` arrivals in the plain way, and stops after one that fills the table. */
static Outcome count_each(Tally *tally, Arrivals *arrivals, size_t count, size_t full, Entrance *entrance) {
    Outcome outcome = HAS_ROOM;
    size_t row = 0;
    for (; row < count && outcome == HAS_ROOM; row++) {
        const double weight = arrivals->weights ? arrivals->weights[row] : 1;
        const Key key = key_in_row(arrivals->keys, row);
        Entry *entry = find(tally, &key);
        if (entry) entry->seen += weight;
        if (entry || !may_enter(entrance, row, weight)) continue;
        if (!insert(tally, &key, weight, entrance->floor)) return NO_MEMORY;
        if (size_of(tally) >= full) outcome = FULL;
    }
    advance(arrivals, entrance, row);
    return outcome;
}

/* Compares two keys without a branch. Of a long key it compares only the hash and the length. */
INLINE bool seems_same(const PackedKey *sought, const PackedKey *held, bool are_all_short) {
    if (are_all_short)
        return same16(load16((At)sought, (At)(sought + 1)), load16((At)held, (At)(held + 1))) == 0xffff;
    const uint64_t without_offset = LONG_MARK | ((uint64_t)is_long(*sought) - 1);
    return !((sought->low ^ held->low) | ((sought->high ^ held->high) & without_offset));
}

/* Lists the keys that seem to be known, and the others. */
INLINE void classify_keys(const Tally *tally, Keys keys, size_t count, bool needs_rows, RowLists *restrict lists) {
    const Tally table = *tally; /* a copy stays in registers */
    Entry *likely[STRETCH];
    for (size_t row = 0; row < count; row++) {
        __builtin_prefetch(likely[row] = likely_entry(&table, keys.hashes[row]));
        /* The next stretch is still in the cache of the core that packed it. */
        __builtin_prefetch((void *)((uintptr_t)(keys.packed + row) + sizeof(PackedKey[STRETCH])));
    }
    size_t others = 0;
    for (size_t row = 0; row < count; row++) {
        Entry *entry = likely[row];
        const bool is_other = !seems_same(keys.packed + row, &entry->key, keys.are_short);
        lists->entries[row - others] = entry;
        if (needs_rows) lists->known[row - others] = (uint16_t)row;
        lists->others[others] = (uint16_t)row;
        others += is_other;
    }
    lists->other_count = others;
}

/* Returns whether each long key that seemed to be known also has the bytes of its entry. */
INLINE bool confirm_long_keys(const Tally *tally, Keys keys, const RowLists *lists, size_t known_count) {
    uint16_t longs[STRETCH];
    size_t count = 0;
    for (size_t i = 0; i < known_count; i++) {
        prefetch_long_key(tally, lists->entries[i]);
        longs[count] = (uint16_t)i;
        count += is_long(lists->entries[i]->key);
    }
    bool are_same = true;
    for (size_t i = 0; i < count; i++) {
        const PackedKey held = lists->entries[longs[i]]->key;
        const At sought = keys.bytes[lists->known[longs[i]]];
        are_same &= same_long_text(sought, tally->long_keys.bytes + offset_of(held), held.low >> 32);
    }
    return are_same;
}

/* Counts the keys that were not in their first slot. The table has room for all. False without memory. */
INLINE bool count_others(Tally *tally, Keys keys, const double *weights, const RowLists *lists, const Entrance entrance) {
    Entry *const entries = entries_of(tally);
    uint32_t *const slots = tally->slots;
    const size_t mask = tally->slot_count - 1;
    const uint32_t known_size = (uint32_t)size_of(tally);
    size_t size = known_size;
    bool has_room = true;
    for (size_t i = 0, count = lists->other_count; has_room && i < count; i++) {
        const size_t row = lists->others[i];
        const Key key = key_in_row(keys, row);
        const double weight = weights ? weights[row] : 1;
        size_t slot = key.hash & mask;
        /* An entry that was in the first slot when the keys were classified is another key's. */
        slot = (slot + (slots[slot] - 1 < known_size)) & mask;
        while (slots[slot] && !is_same_key(&key, entries[slots[slot] - 1].key, tally->long_keys.bytes))
            slot = (slot + 1) & mask;
        if (slots[slot]) {
            entries[slots[slot] - 1].seen += weight;
        } else if (may_enter(&entrance, row, weight)) {
            entries[size] = (Entry){key.packed, weight, entrance.floor};
            has_room = keys.are_short || store_key(tally, entries + size, &key);
            if (has_room) slots[slot] = (uint32_t)++size;
        }
    }
    tally->entries.size = size * sizeof(Entry);
    return has_room;
}

/* Counts the first `count` arrivals, or fewer if the table or its slots might fill before the last. */
INLINE Outcome count_by_lists(Tally *tally, Arrivals *arrivals, size_t count, size_t full, Entrance *entrance,
                              bool are_short, bool is_weighted) {
    Keys keys = arrivals->keys;
    keys.are_short = are_short;
    const double *weights = is_weighted ? arrivals->weights : NULL;
    const size_t room = (full < most_linked(tally) ? full : most_linked(tally)) - size_of(tally);
    RowLists lists;
    classify_keys(tally, keys, count, is_weighted || !are_short, &lists);
    if (lists.other_count >= room) { /* so that the table can fill only at the last row */
        const size_t fitting = lists.others[room - 1] + 1u;
        /* If the others do not enter, the room stays small, and each call would count only a few rows. */
        if (fitting < count / 4) return count_each(tally, arrivals, count, full, entrance);
        count = fitting, lists.other_count = room;
    }
    const size_t known_count = count - lists.other_count;
    if (!are_short && !confirm_long_keys(tally, keys, &lists, known_count))
        return count_each(tally, arrivals, count, full, entrance);
    for (size_t i = 0; i < known_count; i++) lists.entries[i]->seen += weights ? weights[lists.known[i]] : 1;
    if (!output_room(&tally->entries, lists.other_count * sizeof(Entry)) ||
        !count_others(tally, keys, weights, &lists, *entrance))
        return NO_MEMORY;
    advance(arrivals, entrance, count);
    return size_of(tally) >= full ? FULL : HAS_ROOM;
}

/* Counts some of the arrivals, at least one, and removes them. It stops at the latest after a new key that
 * brings the table to `full` entries or more. */
static Outcome count_until_full(Tally *tally, Arrivals *arrivals, size_t full, Entrance *entrance) {
    const size_t size = size_of(tally);
    size_t count = arrivals->count;
    if (!size || size >= full || count < FEWEST_TO_CLASSIFY || full < 2 * FEWEST_TO_CLASSIFY)
        return count_each(tally, arrivals, count, full, entrance);
    if (size >= most_linked(tally) && !grow_slots(tally)) return NO_MEMORY;
    /* Rows after the one that fills the table would be classified in vain. */
    if (full - size < (count - FEWEST_TO_CLASSIFY) / 2) count = FEWEST_TO_CLASSIFY + 2 * (full - size);
    if (tally->slot_count > CACHED_SLOTS)
        for (size_t row = 0; row < count; row++) prefetch_slot(tally, arrivals->keys.hashes[row]);
    /* The constant arguments give each case a compiled loop of its own. */
    if (!arrivals->keys.are_short) return count_by_lists(tally, arrivals, count, full, entrance, false, arrivals->weights);
    if (arrivals->weights) return count_by_lists(tally, arrivals, count, full, entrance, true, true);
    return count_by_lists(tally, arrivals, count, full, entrance, true, false);
}

#endif
