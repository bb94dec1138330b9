/* The table behind Tally: an array of counters in order of entry, and an open-addressed index of them. */
#ifndef STREAMCLI_TALLY_H
#define STREAMCLI_TALLY_H

#include "counter_columns.h"
#include "selection.h"
#include "tally_keys.h"

typedef struct {
    PackedKey key;
    double seen;   /* counted since the key entered */
    double missed; /* the most it can have had before */
} Entry;

typedef struct {
    PyObject_HEAD
    Output entries, long_keys;
    uint32_t *slots; /* an entry's index plus one */
    size_t slot_count;
    Output compacted; /* while it is not empty, it stands for all of the above */
    size_t compacted_count;
} Tally;

INLINE Entry *entries_of(const Tally *tally) { return (Entry *)tally->entries.bytes; }
INLINE size_t size_of(const Tally *tally) { return tally->entries.size / sizeof(Entry); }
INLINE double upper_bound(const Entry *entry) { return entry->seen + entry->missed; }

/* Returns the bytes of an entry's key. At least 16 may be read there. */
INLINE At bytes_of_key(const Tally *tally, const Entry *entry) {
    return is_long(entry->key) ? tally->long_keys.bytes + offset_of(entry->key) : (At)&entry->key;
}

/* Copies a key from and to places that have at least 16 bytes. */
INLINE void copy_key(uint8_t *to, At from, size_t length) {
    if (length > 32) memcpy(to, from, length);
    else memcpy(to, from, 16);
    if (length > 16 && length <= 32) memcpy(to + length - 16, from + length - 16, 16);
}

INLINE Key key_of_entry(const Tally *tally, const Entry *entry) {
    const PackedKey packed = {entry->key.low, is_long(entry->key) ? LONG_MARK : entry->key.high};
    return (Key){packed, bytes_of_key(tally, entry), hash_of(packed)};
}

INLINE Entry *find(const Tally *tally, const Key *key) {
    if (!tally->slot_count) return NULL;
    for (size_t slot = key->hash;; slot++) {
        const uint32_t number = tally->slots[slot & (tally->slot_count - 1)];
        if (!number) return NULL;
        Entry *entry = entries_of(tally) + number - 1;
        if (is_same_key(key, entry->key, tally->long_keys.bytes)) return entry;
    }
}

INLINE void prefetch_slot(const Tally *tally, uint32_t hash) {
    if (tally->slots) __builtin_prefetch(&tally->slots[hash & (tally->slot_count - 1)]);
}

/* The entry in the first slot that a hash may have, or any entry if that slot is empty. */
INLINE Entry *likely_entry(const Tally *tally, uint32_t hash) {
    const uint32_t number = tally->slots[hash & (tally->slot_count - 1)];
    return entries_of(tally) + number - (number > 0);
}

INLINE void prefetch_long_key(const Tally *tally, const Entry *entry) {
    const size_t offset = offset_of(entry->key) * is_long(entry->key);
    __builtin_prefetch((void *)((uintptr_t)tally->long_keys.bytes + offset));
}

INLINE void link_entry(uint32_t *slots, size_t mask, size_t slot, size_t index) {
    while (slots[slot & mask]) slot++;
    slots[slot & mask] = (uint32_t)index + 1;
}

static void relink(Tally *tally) {
    const Entry *entries = entries_of(tally);
    const size_t count = size_of(tally), mask = tally->slot_count - 1;
    uint32_t *slots = memset(tally->slots, 0, 4 * tally->slot_count);
    for (size_t first = 0; first < count; first += STRETCH) {
        const size_t some = stretch_from(first, count);
        uint32_t hashes[STRETCH];
        for (size_t i = 0; i < some; i++) {
            hashes[i] = hash_of(entries[first + i].key);
            __builtin_prefetch(&slots[hashes[i] & mask]);
        }
        for (size_t i = 0; i < some; i++) link_entry(slots, mask, hashes[i], first + i);
    }
}

/* The number of entries that the slots may hold. A sparse table answers most misses at the first slot,
 * and a huge one saves the memory instead. */
INLINE size_t most_linked(const Tally *tally) {
    const size_t count = tally->slot_count;
    return count < 1 << 19 ? (count + 5) / 6 : count / 2;
}

static bool grow_slots(Tally *tally) {
    size_t count = tally->slot_count ? 2 * tally->slot_count : 16;
    uint32_t *slots = count <= UINT32_MAX ? realloc(tally->slots, 4 * count) : NULL;
    if (!slots) return false;
    prefer_huge_pages(slots, 4 * count);
    tally->slots = slots;
    tally->slot_count = count;
    relink(tally);
    return true;
}

/* Gives an entry its key, and copies the bytes of a long one. False without memory. */
INLINE bool store_key(Tally *tally, Entry *entry, const Key *key) {
    entry->key = key->packed;
    if (!is_long(key->packed)) return true;
    const size_t length = length_of(key->packed);
    uint8_t *room = output_room(&tally->long_keys, length);
    if (!room) return false;
    copy_key(room, key->bytes, length);
    entry->key.high = LONG_MARK | tally->long_keys.size;
    tally->long_keys.size += length;
    return true;
}

/* Adds a key that the table does not have. False without memory. */
INLINE bool insert(Tally *tally, const Key *key, double seen, double missed) {
    const size_t index = size_of(tally);
    if (index >= most_linked(tally) && !grow_slots(tally)) return false;
    Entry *entry = output_room(&tally->entries, sizeof(Entry));
    if (!entry || !store_key(tally, entry, key)) return false;
    entry->seen = seen, entry->missed = missed;
    tally->entries.size += sizeof(Entry);
    link_entry(tally->slots, tally->slot_count - 1, key->hash, index);
    return true;
}

/* Closes the gaps that dropped entries have left among the long keys. */
static inline void pack_long_keys(Tally *tally) {
    uint8_t *bytes = tally->long_keys.bytes;
    size_t size = 0;
    for (size_t i = 0, count = size_of(tally); i < count; i++) {
        PackedKey *key = &entries_of(tally)[i].key;
        if (!is_long(*key)) continue;
        if (offset_of(*key) != size) memmove(bytes + size, bytes + offset_of(*key), length_of(*key));
        key->high = LONG_MARK | size;
        size += length_of(*key);
    }
    tally->long_keys.size = size;
}

/* Cuts the table to `count` entries, once those that stay have been moved to its front. */
static inline void cut_to(Tally *tally, size_t count) {
    tally->entries.size = count * sizeof(Entry);
    if (tally->long_keys.size) pack_long_keys(tally);
    if (tally->slots) relink(tally);
}

/* Lists the places of the entries above a floor, and, if `dropped` is not NULL, those of the others.
 * Returns how many are above. The loop is branchless, since the comparison is unpredictable. */
INLINE size_t list_above(const Entry *entries, size_t count, double floor, uint16_t *staying, uint16_t *dropped) {
    size_t above = 0;
    for (size_t i = 0; i < count; i++) {
        staying[above] = (uint16_t)i;
        if (dropped) dropped[i - above] = (uint16_t)i;
        above += upper_bound(entries + i) > floor;
    }
    return above;
}

static inline void drop_up_to(Tally *tally, double floor) {
    Entry *entries = entries_of(tally);
    size_t kept = 0;
    for (size_t first = 0, count = size_of(tally); first < count; first += STRETCH) {
        uint16_t staying[STRETCH];
        const size_t above = list_above(entries + first, stretch_from(first, count), floor, staying, NULL);
        for (size_t i = 0; i < above; i++) entries[kept++] = entries[first + staying[i]];
    }
    cut_to(tally, kept);
}

/* Finds the upper bound that `rank` others would precede in falling order. False without memory.
 * As in Floyd and Rivest's algorithm, a sample gives a bracket, and only the bounds within it are searched.
 * On a long tail they are all equal, and need only be counted. */
static inline bool select_upper_bound(const Tally *tally, size_t rank, double *found) {
    const Entry *entries = entries_of(tally);
    const size_t count = size_of(tally);
    double few[STRETCH], *within = count <= STRETCH ? few : malloc(8 * count);
    if (!within) return false;
    Bracket bracket = {0, 0};
    size_t above = 0, kept = 0;
    if (count >= FEWEST_TO_SAMPLE) {
        double sample[SAMPLE_SIZE];
        for (size_t i = 0; i < SAMPLE_SIZE; i++) sample[i] = upper_bound(entries + scale(draw(count, i), count));
        bracket = bracket_of(sample, (double)rank / (double)count);
        if (bracket.low == bracket.high) {
            for (size_t i = 0; i < count; i++) {
                above += upper_bound(entries + i) > bracket.low;
                kept += upper_bound(entries + i) >= bracket.low;
            }
            kept -= above;
        } else {
            for (size_t i = 0; i < count; i++) {
                const double upper = within[kept] = upper_bound(entries + i);
                const size_t is_above = upper > bracket.high;
                above += is_above;
                kept += is_above < (upper >= bracket.low);
            }
        }
    }
    if (rank >= above && rank < above + kept) {
        *found = bracket.low == bracket.high ? bracket.low : quickselect(within, kept, rank - above);
    } else {
        for (size_t i = 0; i < count; i++) within[i] = upper_bound(entries + i);
        *found = quickselect(within, count, rank);
    }
    if (within != few) free(within);
    return true;
}

/* Keeps at most `keep` entries, and raises `floor` to the most that a dropped key can have. */
static inline bool shrink(Tally *tally, size_t keep, double *floor) {
    if (!select_upper_bound(tally, keep, floor)) return false;
    drop_up_to(tally, *floor);
    return true;
}

/* Adds the counters of another table, and makes `floor` the joint one. False without memory. */
static inline bool absorb_table(Tally *tally, const Tally *other, size_t keep, double *floor, double other_floor) {
    for (size_t i = 0; other_floor && i < size_of(tally); i++) {
        const Key key = key_of_entry(tally, entries_of(tally) + i);
        if (!find(other, &key)) entries_of(tally)[i].missed += other_floor;
    }
    for (size_t i = 0; i < size_of(other); i++) {
        const Entry theirs = entries_of(other)[i];
        const Key key = key_of_entry(other, &theirs);
        Entry *mine = find(tally, &key);
        if (mine) {
            mine->seen += theirs.seen;
            mine->missed += theirs.missed;
        } else if (!insert(tally, &key, theirs.seen, theirs.missed + *floor)) {
            return false;
        }
    }
    *floor += other_floor;
    return !keep || size_of(tally) < 2 * keep || shrink(tally, keep, floor);
}

static inline void add_counters(CounterColumns *columns, const Tally *tally) {
    for (size_t i = 0; i < size_of(tally); i++) {
        const Entry *entry = entries_of(tally) + i;
        const At key = bytes_of_key(tally, entry);
        add_counter(columns, key, length_of(entry->key), key + 16, entry->seen, entry->missed);
    }
}

#endif
