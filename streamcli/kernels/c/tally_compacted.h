/* A Tally that takes no rows for a while is packed into a third of its room, and cannot be searched.
 * Each entry is its length, its two counts and its key. */
#ifndef STREAMCLI_TALLY_COMPACTED_H
#define STREAMCLI_TALLY_COMPACTED_H

#include "tally.h"

enum { WIDE = 255 }; /* a number that is not whole and below this follows it, as a double */

INLINE bool fits_a_byte(double number) { return number >= 0 && number < WIDE && number == (uint8_t)number; }
INLINE size_t packed_size(double number) { return fits_a_byte(number) ? 1 : 9; }

INLINE uint8_t *put_number(uint8_t *out, double number) {
    *out = fits_a_byte(number) ? (uint8_t)number : WIDE;
    if (*out == WIDE) memcpy(out + 1, &number, 8);
    return out + packed_size(number);
}

INLINE double take_number(const uint8_t **at) {
    double number = *(*at)++;
    if (number == WIDE) memcpy(&number, *at, 8), *at += 8;
    return number;
}

static void free_table(Tally *tally) {
    output_free(&tally->entries);
    output_free(&tally->long_keys);
    free(tally->slots);
    tally->entries = tally->long_keys = (Output){0};
    tally->slots = NULL, tally->slot_count = 0;
}

/* Without the memory for it, the table stays as it is. */
static void compact_table(Tally *tally) {
    const Entry *first = entries_of(tally);
    const size_t count = size_of(tally);
    size_t size = 0;
    for (size_t i = 0; i < count; i++) {
        const size_t length = length_of(first[i].key);
        size += packed_size(length) + packed_size(first[i].seen) + packed_size(first[i].missed) + length;
    }
    uint8_t *out = count ? malloc(size + 16) : NULL;
    if (!out) return;
    tally->compacted = (Output){out, size, size, false}, tally->compacted_count = count;
    for (const Entry *entry = first; entry < first + count; entry++) {
        const size_t length = length_of(entry->key);
        out = put_number(put_number(put_number(out, length), entry->seen), entry->missed);
        copy_key(out, bytes_of_key(tally, entry), length);
        out += length;
    }
    free_table(tally);
}

/* Into an empty table. Without the memory for it, that table is empty again. */
static bool unpack(const Output *compacted, Tally *into) {
    for (const uint8_t *at = compacted->bytes, *end = at + compacted->size; at < end;) {
        const size_t length = (size_t)take_number(&at);
        const double seen = take_number(&at), missed = take_number(&at);
        const Key key = key_of(at, length, end);
        if (!insert(into, &key, seen, missed)) {
            free_table(into);
            return false;
        }
        at += length;
    }
    return true;
}

/* The table in a form that can be searched: itself, or else a copy in `spare`, which the caller
 * frees. NULL without memory. */
static const Tally *expanded_copy(const Tally *tally, Tally *spare) {
    if (!tally->compacted.size) return tally;
    return unpack(&tally->compacted, spare) ? spare : NULL;
}

static bool expand(Tally *tally) {
    if (!tally->compacted.size) return true;
    if (!unpack(&tally->compacted, tally)) return false;
    output_free(&tally->compacted);
    tally->compacted = (Output){0}, tally->compacted_count = 0;
    return true;
}

#endif
