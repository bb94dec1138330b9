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

/* Up to a stretch of keys, as a column for each member of a Key. If all are short, `bytes` is not read. */
typedef struct { const PackedKey *packed; const uint32_t *hashes; const At *bytes; bool are_short; } Keys;
typedef struct { PackedKey packed[STRETCH]; uint32_t hashes[STRETCH]; At bytes[STRETCH]; } KeyStorage;

INLINE Key key_in_row(Keys keys, size_t row) {
    return (Key){keys.packed[row], keys.are_short ? (At)(keys.packed + row) : keys.bytes[row], keys.hashes[row]};
}

INLINE Keys keys_from(Keys keys, size_t row) {
    return (Keys){keys.packed + row, keys.hashes + row, keys.bytes + row, keys.are_short};
}

INLINE void set_key(KeyStorage *storage, size_t row, Key key) {
    storage->packed[row] = key.packed, storage->hashes[row] = key.hash, storage->bytes[row] = key.bytes;
}

/* The length of the stretch that starts at `first`, among `count` items. */
INLINE size_t stretch_from(size_t first, size_t count) { return count - first < STRETCH ? count - first : STRETCH; }

INLINE bool is_long(PackedKey key) { return key.high & LONG_MARK; }
INLINE size_t length_of(PackedKey key) { return is_long(key) ? key.low >> 32 : key.high >> 56; }
INLINE size_t offset_of(PackedKey key) { return key.high & ~LONG_MARK; }

/* No result depends on the table's hash, so it is not MurmurHash3 but a few multiplications.
 * That of a short key is cheap enough not to be stored. */
INLINE uint64_t fold(uint64_t a, uint64_t b) {
    return a * b ^ (uint64_t)((unsigned __int128)a * b >> 64);
}

INLINE uint32_t finish_hash(uint64_t state) { return (uint32_t)(state * GOLDEN >> 32); }

INLINE uint32_t hash_of_short(PackedKey key) {
    const uint64_t mixed = (rotate(key.low * C1, 32) ^ key.high) * C2;
    return finish_hash(mixed ^ mixed >> 32);
}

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

/* Packs a short key at which 16 bytes may be read. */
INLINE void pack_short(At bytes, size_t length, PackedKey *key) {
    typedef uint8_t Vector __attribute__((vector_size(16)));
    static const uint8_t ones_then_zeros[32] = {255, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255};
    Vector text, mask;
    memcpy(&text, bytes, 16), memcpy(&mask, ones_then_zeros + 16 - length, 16);
    text &= mask;
    memcpy(key, &text, 16);
    ((uint8_t *)key)[15] = (uint8_t)length;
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

/* Packs the keys of a stretch of rows from `first`.
 * Where short and long keys mix, each kind has a loop of its own, which avoids a mispredicted branch. */
static inline void pack_keys(const Column *column, size_t first, size_t count, PackedKey *restrict keys) {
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
            keys[i] = key_of(data + spans[i].start, spans[i].end - spans[i].start, column->limit).packed;
    } else if (lengths <= LONGEST_INLINE) {
        for (size_t i = 0; i < count; i++) pack_short(data + spans[i].start, spans[i].end - spans[i].start, keys + i);
    } else {
        uint16_t shorts[STRETCH], longs[STRETCH];
        size_t long_count = 0;
        for (size_t i = 0; i < count; i++) {
            shorts[i - long_count] = longs[long_count] = (uint16_t)i;
            long_count += spans[i].end - spans[i].start > LONGEST_INLINE;
        }
        for (size_t i = 0; i < count - long_count; i++) {
            const Span span = spans[shorts[i]];
            pack_short(data + span.start, span.end - span.start, keys + shorts[i]);
        }
        for (size_t i = 0; i < long_count; i++) {
            const Span span = spans[longs[i]];
            keys[longs[i]] = long_key(data + span.start, span.end - span.start).packed;
        }
    }
}

/* Hashes keys as if all were short, and returns whether they are. */
INLINE bool hash_as_short(const PackedKey *keys, size_t count, uint32_t *restrict hashes) {
    uint64_t highs = 0;
    for (size_t i = 0; i < count; i++) hashes[i] = hash_of_short(keys[i]), highs |= keys[i].high;
    return highs >> 56 <= LONGEST_INLINE;
}

#ifdef AVX512
/* The same, compiled to take eight keys at a time. Older vectors cannot multiply words. */
AVX512 static inline bool hash_as_short_avx512(const PackedKey *keys, size_t count, uint32_t *restrict hashes) {
    return hash_as_short(keys, count, hashes);
}
#endif
#define hash_as_short_avx2 hash_as_short

/* Returns the keys of a stretch of rows. They are packed here, unless a parsing thread has made `packed`.
 * The length of a long key comes from its span, so that a wrong column cannot lead outside the buffer. */
static inline Keys take_keys(const Column *column, const PackedKey *packed, size_t first, size_t count, KeyStorage *storage) {
    if (!packed) pack_keys(column, first, count, storage->packed);
    const PackedKey *given = packed ? packed + first : storage->packed;
    if (WIDEST(hash_as_short, given, count, storage->hashes)) return (Keys){given, storage->hashes, storage->bytes, true};
    for (size_t i = 0; i < count; i++) {
        const Span span = column->spans[first + i];
        const At bytes = storage->bytes[i] = column->data + span.start;
        const PackedKey key = storage->packed[i] = given[i];
        if (key.high >> 56 <= LONGEST_INLINE) continue;
        const uint32_t length = span.end - span.start, hash = (uint32_t)key.low;
        __builtin_prefetch(bytes), __builtin_prefetch(bytes + length);
        set_key(storage, i, length > LONGEST_INLINE ? (Key){{(uint64_t)length << 32 | hash, LONG_MARK}, bytes, hash}
                                                    : short_key(bytes, length, column->limit));
    }
    return (Keys){storage->packed, storage->hashes, storage->bytes, false};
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
