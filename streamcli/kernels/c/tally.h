/* The table behind Tally: counters by key bytes, in order of entry. */
#ifndef STREAMCLI_TALLY_H
#define STREAMCLI_TALLY_H

#include "hashing.h"

typedef struct {
    double seen;   /* counted since the key entered */
    double missed; /* the most it can have had before */
    size_t offset;
    uint32_t length, hash;
} Entry;

typedef struct {
    PyObject_HEAD
    Output entries, keys;
    uint32_t *slots; /* an entry's index plus one */
    size_t slot_count;
    Output compacted; /* while it is not empty, it stands for all of the above */
    size_t compacted_count;
} Tally;

INLINE Entry *entries_of(const Tally *tally) { return (Entry *)tally->entries.bytes; }
INLINE size_t size_of(const Tally *tally) { return tally->entries.size / sizeof(Entry); }

INLINE Entry *find(const Tally *tally, uint32_t hash, const uint8_t *key, size_t length,
                   const uint8_t *limit) {
    if (!tally->slot_count) return NULL;
    for (size_t slot = hash;; slot++) {
        uint32_t index = tally->slots[slot & (tally->slot_count - 1)];
        if (!index) return NULL;
        Entry *entry = entries_of(tally) + index - 1;
        if (entry->hash != hash || entry->length != length) continue;
        const uint8_t *known = tally->keys.bytes + entry->offset;
        if (length > 16) {
            if (!memcmp(known, key, length)) return entry;
        } else {
            Hash a = short_words(key, length, limit), b = short_words(known, length, known + 16);
            if (!((a.h1 ^ b.h1) | (a.h2 ^ b.h2))) return entry;
        }
    }
}

enum { AHEAD = 24 };

/* In a table that outgrows the cache, a slot, its entry and its key are each a miss.
 * Returns the entry that is likely wanted in a few rows, which has arrived by now. */
INLINE const Entry *prefetch_entries(const Tally *tally, const Hash *hashes) {
    const size_t mask = tally->slot_count - 1;
    const uint32_t far = tally->slots[hashes[2 * AHEAD / 3].h1 & mask];
    const uint32_t near = tally->slots[hashes[AHEAD / 3].h1 & mask];
    const Entry *entry = entries_of(tally) + near - (near > 0);
    __builtin_prefetch(&tally->slots[hashes[AHEAD].h1 & mask]);
    __builtin_prefetch(entries_of(tally) + far - (far > 0));
    __builtin_prefetch(tally->keys.bytes + entry->offset);
    return entry;
}

INLINE void link_entry(Tally *tally, size_t index) {
    size_t slot = entries_of(tally)[index].hash, mask = tally->slot_count - 1;
    while (tally->slots[slot & mask]) slot++;
    tally->slots[slot & mask] = (uint32_t)index + 1;
}

static void relink(Tally *tally) {
    memset(tally->slots, 0, 4 * tally->slot_count);
    for (size_t index = 0; index < size_of(tally); index++) link_entry(tally, index);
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

/* A sparse table answers most misses at the first slot; huge ones save the memory instead. */
INLINE bool insert(Tally *tally, uint32_t hash, const uint8_t *key, size_t length,
                   const uint8_t *limit, double seen, double missed) {
    size_t index = size_of(tally), spread = index < 1 << 16 ? 6 : 2;
    if (spread * index >= tally->slot_count && !grow_slots(tally)) return false;
    uint8_t *room = output_room(&tally->keys, length + 16);
    Entry *entry = output_room(&tally->entries, sizeof(Entry));
    if (!room || !entry) return false;
    if (length <= 16 && limit - key >= 16) memcpy(room, key, 16);
    else memcpy(room, key, length);
    *entry = (Entry){seen, missed, tally->keys.size, (uint32_t)length, hash};
    tally->keys.size += length;
    tally->entries.size += sizeof(Entry);
    link_entry(tally, index);
    return true;
}

/* The value that `rank` others would precede in falling order. Reorders `values`. */
static double select_largest(double *values, size_t count, size_t rank) {
    for (uint64_t round = 0;; round++) {
        double pivot = values[scale(draw(count, round), count)];
        size_t above = 0, equal = 0, kept = 0;
        for (size_t i = 0; i < count; i++) {
            above += values[i] > pivot;
            equal += values[i] == pivot;
        }
        bool is_above = rank < above;
        if (!equal || (!is_above && rank < above + equal)) return pivot;
        for (size_t i = 0; i < count; i++) {
            double value = values[kept] = values[i];
            kept += is_above ? value > pivot : value < pivot;
        }
        if (!is_above) rank -= above + equal;
        if (rank >= (count = kept)) return pivot;
    }
}

static inline void drop_up_to(Tally *tally, double floor) {
    size_t kept = 0, key_bytes = 0;
    Entry *entries = entries_of(tally);
    uint8_t *keys = tally->keys.bytes;
    for (size_t i = 0, count = size_of(tally); i < count; i++) {
        Entry entry = entries[i];
        const bool stays = entry.seen + entry.missed > floor; /* no predictor can guess it */
        if (entry.length <= 16 && entry.offset >= key_bytes + 16) memcpy(keys + key_bytes, keys + entry.offset, 16);
        else if (stays) memmove(keys + key_bytes, keys + entry.offset, entry.length);
        entry.offset = key_bytes;
        entries[kept] = entry;
        key_bytes += stays * entry.length;
        kept += stays;
    }
    tally->entries.size = kept * sizeof(Entry);
    tally->keys.size = key_bytes;
    if (tally->slots) relink(tally);
}

/* Keeps at most `keep` entries, and raises `floor` to the most that a dropped key can have. */
static inline bool shrink(Tally *tally, size_t keep, double *floor) {
    size_t count = size_of(tally);
    const Entry *entries = entries_of(tally);
    double *uppers = malloc(8 * count);
    if (!uppers) return false;
    for (size_t i = 0; i < count; i++) uppers[i] = entries[i].seen + entries[i].missed;
    *floor = select_largest(uppers, count, keep);
    free(uppers);
    drop_up_to(tally, *floor);
    return true;
}

INLINE Entry *find_counterpart(const Tally *tally, const Tally *owner, const Entry *entry) {
    const uint8_t *key = owner->keys.bytes + entry->offset;
    return find(tally, entry->hash, key, entry->length, key + entry->length + 16);
}

/* Adds the counters of another table, and makes `floor` the joint one. False without memory. */
static inline bool absorb_table(Tally *tally, const Tally *other, size_t keep, double *floor, double other_floor) {
    for (size_t i = 0; other_floor && i < size_of(tally); i++)
        if (!find_counterpart(other, tally, entries_of(tally) + i)) entries_of(tally)[i].missed += other_floor;
    for (size_t i = 0; i < size_of(other); i++) {
        const Entry theirs = entries_of(other)[i];
        const uint8_t *key = other->keys.bytes + theirs.offset;
        Entry *mine = find_counterpart(tally, other, &theirs);
        if (mine) {
            mine->seen += theirs.seen;
            mine->missed += theirs.missed;
        } else if (!insert(tally, theirs.hash, key, theirs.length, key + theirs.length + 16, theirs.seen,
                           theirs.missed + *floor)) {
            return false;
        }
    }
    *floor += other_floor;
    return !keep || size_of(tally) < 2 * keep || shrink(tally, keep, floor);
}

/* Counters as columns, for ranking and saving them. */
typedef struct { Output keys, spans, seen, missed; } CounterColumns;

INLINE bool has_failed(const CounterColumns *columns) {
    return columns->keys.failed || columns->spans.failed || columns->seen.failed || columns->missed.failed ||
           columns->keys.size >= UINT32_MAX;
}

INLINE void add_counter(CounterColumns *columns, size_t start, size_t length, double seen, double missed) {
    output_add(&columns->spans, &(Span){(uint32_t)start, (uint32_t)(start + length)}, sizeof(Span));
    output_add(&columns->seen, &seen, 8), output_add(&columns->missed, &missed, 8);
}

static inline void add_counters(CounterColumns *columns, const Tally *tally) {
    const size_t start = columns->keys.size;
    if (!size_of(tally)) return;
    output_add(&columns->keys, tally->keys.bytes, tally->keys.size);
    for (const Entry *entry = entries_of(tally); entry < entries_of(tally) + size_of(tally); entry++)
        add_counter(columns, start + entry->offset, entry->length, entry->seen, entry->missed);
}

/* It frees the columns. */
static inline PyObject *tuple_of_counters(CounterColumns *columns) {
    columns->keys.failed |= has_failed(columns);
    return tuple_of_outputs((Output *[]){&columns->keys, &columns->spans, &columns->seen, &columns->missed}, 4);
}

#endif
