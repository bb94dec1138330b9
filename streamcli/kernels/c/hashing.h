/* MurmurHash3 x64 128 with seed 9001, and the values that sketches derive from it. */
#ifndef STREAMCLI_HASHING_H
#define STREAMCLI_HASHING_H

#include "kernels.h"

#define SEED 9001
#define C1 0x87c37b91114253d5u
#define C2 0x4cf5ad432745937fu
#define GOLDEN 0x9e3779b97f4a7c15u

INLINE uint64_t rotate(uint64_t word, int bits) { return word << bits | word >> (64 - bits); }

INLINE uint64_t avalanche(uint64_t word) {
    word = (word ^ word >> 33) * 0xff51afd7ed558ccdu;
    word = (word ^ word >> 33) * 0xc4ceb9fe1a85ec53u;
    return word ^ word >> 33;
}

/* The first `length` (up to 16) bytes as two words, without a branch on the length. */
INLINE Hash short_words(const uint8_t *at, size_t length, const uint8_t *limit) {
    static const uint8_t ones_then_zeros[32] = {255, 255, 255, 255, 255, 255, 255, 255,
                                                255, 255, 255, 255, 255, 255, 255, 255};
    Hash words, mask;
    if (__builtin_expect(limit - at < 16, 0)) {
        Hash padded = {0, 0};
        memcpy(&padded, at, length);
        return padded;
    }
    memcpy(&words, at, 16);
    memcpy(&mask, ones_then_zeros + 16 - length, 16);
    return (Hash){words.h1 & mask.h1, words.h2 & mask.h2};
}

INLINE Hash murmur(const uint8_t *at, size_t length, const uint8_t *limit) {
    uint64_t h1 = SEED, h2 = SEED;
    Hash words;
    for (size_t left = length; left >= 16; left -= 16, at += 16) {
        memcpy(&words, at, 16);
        h1 = (rotate(h1 ^ rotate(words.h1 * C1, 31) * C2, 27) + h2) * 5 + 0x52dce729;
        h2 = (rotate(h2 ^ rotate(words.h2 * C2, 33) * C1, 31) + h1) * 5 + 0x38495ab5;
    }
    words = short_words(at, length & 15, limit);
    h1 ^= rotate(words.h1 * C1, 31) * C2 ^ length;
    h2 ^= rotate(words.h2 * C2, 33) * C1 ^ length;
    h1 += h2;
    h2 = avalanche(h2 + h1);
    h1 = avalanche(h1) + h2;
    return (Hash){h1, h2 + h1};
}

INLINE uint64_t scale(uint64_t word, uint64_t range) {
    return (uint64_t)((unsigned __int128)word * range >> 64);
}

/* A key's `turn`th place among `range`. The extra mix keeps small tables at their rate. */
INLINE uint64_t probe(Hash hash, uint64_t turn, uint64_t range) {
    uint64_t word = hash.h1 + turn * (hash.h2 | 1);
    return scale((word ^ word >> 32) * GOLDEN, range);
}

/* Chance by position, so that it does not depend on where blocks were cut. */
INLINE uint64_t draw(uint64_t seed, uint64_t position) {
    return avalanche(seed + (position + 1) * GOLDEN);
}

/* Strictly between 0 and 1. */
INLINE double unit(uint64_t word) { return ((double)(word >> 12) + 0.5) * 0x1p-52; }

#endif
