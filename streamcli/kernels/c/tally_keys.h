/* How a Tally holds, hashes and compares its keys. */
#ifndef STREAMCLI_TALLY_KEYS_H
#define STREAMCLI_TALLY_KEYS_H

#include "hashing.h"

enum { LONGEST_INLINE = 15 };
enum { STRETCH = 256 }; /* keys or entries that pass through one loop before the next loop starts */

/* A key in two words, of which the last byte tells two forms apart.
 * A short key is inline: its bytes, padded with zeros, and its length in that last byte.
 * A long key is its hash and length, and then LONG_MARK plus the offset at which its bytes are kept. */
typedef struct { uint64_t low, high; } PackedKey;
#define LONG_MARK ((uint64_t)1 << 63)

/* A key that is to be looked up. `bytes` is read only if the key is long. */
typedef struct { PackedKey packed; At bytes; uint32_t hash; } Key;

/* The length of the stretch that starts at `first`, among `count` items. */
INLINE size_t stretch_from(size_t first, size_t count) { return count - first < STRETCH ? count - first : STRETCH; }

INLINE bool is_long(PackedKey key) { return key.high & LONG_MARK; }
INLINE size_t length_of(PackedKey key) { return is_long(key) ? key.low >> 32 : key.high >> 56; }
INLINE size_t offset_of(PackedKey key) { return key.high & ~LONG_MARK; }

/* No result depends on the table's hash, so it is not MurmurHash3 but a few folded multiplications.
 * That of a short key is cheap enough not to be stored. */
INLINE uint64_t fold(uint64_t a, uint64_t b) {
    return a * b ^ (uint64_t)((unsigned __int128)a * b >> 64);
}

INLINE uint32_t finish_hash(uint64_t state) { return (uint32_t)(state * GOLDEN >> 32); }
INLINE uint32_t hash_of_short(PackedKey key) { return finish_hash(fold(key.low ^ C1, key.high ^ C2)); }
INLINE uint32_t hash_of(PackedKey key) { return is_long(key) ? (uint32_t)key.low : hash_of_short(key); }

/* The products do not wait for each other. Each has its own `salt`, so that the order of the pieces matters. */
INLINE uint64_t fold_16_bytes(At bytes, uint64_t salt) {
    uint64_t words[2];
    memcpy(words, bytes, 16);
    return fold(words[0] ^ salt, words[1] ^ C2);
}

INLINE uint32_t hash_of_long(At bytes, size_t length) {
    uint64_t salt = C1, sum = length + fold_16_bytes(bytes, salt);
    for (size_t at = 16; at + 16 < length; at += 16) sum += fold_16_bytes(bytes + at, salt += GOLDEN);
    return finish_hash(sum + fold_16_bytes(bytes + length - 16, salt + GOLDEN));
}

INLINE Key short_key(At bytes, size_t length, At limit) {
    const Hash words = short_words(bytes, length, limit);
    const PackedKey packed = {words.h1, words.h2 | (uint64_t)length << 56};
    return (Key){packed, NULL, hash_of_short(packed)};
}

INLINE Key long_key(At bytes, size_t length) {
    const uint32_t hash = hash_of_long(bytes, length);
    return (Key){{(uint64_t)length << 32 | hash, LONG_MARK}, bytes, hash};
}

/* Bytes up to `limit` may be read. */
INLINE Key key_of(At bytes, size_t length, At limit) {
    return length <= LONGEST_INLINE ? short_key(bytes, length, limit) : long_key(bytes, length);
}

/* Makes the keys of a stretch of rows from `first`, and returns whether all of them are short.
 * Where short and long keys mix, each kind has a loop of its own, which avoids a mispredicted branch. */
static inline bool read_keys(const Column *column, size_t first, size_t count, Key *restrict keys) {
    const At data = column->data;
    const Span *spans = column->spans + first;
    const uint32_t size = (uint32_t)(column->limit - data);
    uint32_t lengths = 0, is_near_end = size < 16;
    for (size_t i = 0; i < count; i++) {
        lengths |= spans[i].end - spans[i].start;
        is_near_end |= spans[i].start > size - 16;
    }
    if (size / 32 > column->count) /* the keys are fields of long records, or are long themselves */
        for (size_t i = 0; i < count; i++) __builtin_prefetch(data + spans[i].start), __builtin_prefetch(data + spans[i].end);
    if (is_near_end) {
        for (size_t i = 0; i < count; i++)
            keys[i] = key_of(data + spans[i].start, spans[i].end - spans[i].start, column->limit);
    } else if (lengths <= LONGEST_INLINE) {
        for (size_t i = 0; i < count; i++) {
            const At bytes = data + spans[i].start;
            const Key key = short_key(bytes, spans[i].end - spans[i].start, bytes + 16);
            keys[i].packed = key.packed, keys[i].hash = key.hash;
        }
    } else {
        uint16_t shorts[STRETCH], longs[STRETCH];
        size_t long_count = 0;
        for (size_t i = 0; i < count; i++) {
            shorts[i - long_count] = longs[long_count] = (uint16_t)i;
            long_count += spans[i].end - spans[i].start > LONGEST_INLINE;
        }
        for (size_t i = 0; i < count - long_count; i++) {
            const Span span = spans[shorts[i]];
            keys[shorts[i]] = short_key(data + span.start, span.end - span.start, data + span.start + 16);
        }
        for (size_t i = 0; i < long_count; i++) {
            const Span span = spans[longs[i]];
            keys[longs[i]] = long_key(data + span.start, span.end - span.start);
        }
    }
    return lengths <= LONGEST_INLINE;
}

/* Makes the keys of a stretch from `packed`, which a parsing thread has prepared, or else calls `read_keys`.
 * The length of a long key comes from its span, so that a wrong column cannot lead outside the buffer. */
static inline bool take_keys(const Column *column, const PackedKey *packed, size_t first, size_t count, Key *restrict keys) {
    if (!packed) return read_keys(column, first, count, keys);
    uint64_t highs = 0;
    for (size_t i = 0; i < count; i++) {
        __builtin_prefetch(packed + first + i + 64);
        const PackedKey key = packed[first + i];
        keys[i].packed = key, keys[i].hash = hash_of_short(key);
        highs |= key.high;
    }
    if (highs >> 56 <= LONGEST_INLINE) return true;
    for (size_t i = 0; i < count; i++) {
        if (keys[i].packed.high >> 56 <= LONGEST_INLINE) continue;
        const Span span = column->spans[first + i];
        const At bytes = column->data + span.start;
        const uint32_t length = span.end - span.start, hash = (uint32_t)keys[i].packed.low;
        __builtin_prefetch(bytes), __builtin_prefetch(bytes + length);
        keys[i] = length > LONGEST_INLINE ? (Key){{(uint64_t)length << 32 | hash, LONG_MARK}, bytes, hash}
                                          : short_key(bytes, length, column->limit);
    }
    return false;
}

INLINE uint64_t difference_of_16(At a, At b) {
    uint64_t first[2], second[2];
    memcpy(first, a, 16), memcpy(second, b, 16);
    return (first[0] ^ second[0]) | (first[1] ^ second[1]);
}

/* Compares 16 bytes or more. Up to 32 take no call and no branch on the length. */
INLINE bool same_long_text(At a, At b, size_t length) {
    if (length > 32) return !memcmp(a, b, length);
    const size_t last = length - 16;
    return !(difference_of_16(a, b) | difference_of_16(a + last, b + last));
}

/* `long_keys` is the buffer that the offset in `held` refers to. */
INLINE bool is_same_key(const Key *key, PackedKey held, At long_keys) {
    if (!is_long(key->packed)) return !((key->packed.low ^ held.low) | (key->packed.high ^ held.high));
    return key->packed.low == held.low && is_long(held) &&
           same_long_text(key->bytes, long_keys + offset_of(held), length_of(held));
}

#endif
