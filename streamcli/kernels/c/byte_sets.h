/* A set of bytes, and a scan for the first byte that is outside it. */
#ifndef STREAMCLI_BYTE_SETS_H
#define STREAMCLI_BYTE_SETS_H

#include "kernels.h"

enum { VECTOR_RANGES = 4 };
typedef uint8_t Lanes __attribute__((vector_size(16)));

/* The widest ranges of its members are also kept as vectors, to test 16 bytes at once. */
typedef struct { Lanes firsts[VECTOR_RANGES], widths[VECTOR_RANGES]; bool has[256]; } ByteSet;

/* Finds the ranges of a set whose `has` is filled in. Any that are left over have a width of 0. */
static void find_ranges(ByteSet *set) {
    bool is_left[256];
    memcpy(is_left, set->has, sizeof is_left);
    for (int range = 0; range < VECTOR_RANGES; range++) {
        int first = 0, widest = 0;
        for (int byte = 0, width = 0; byte < 256; byte++) {
            width = is_left[byte] ? width + 1 : 0;
            if (width > widest && width < 256) widest = width, first = byte + 1 - width;
        }
        memset(is_left + first, false, (size_t)widest);
        memset(&set->firsts[range], first, 16), memset(&set->widths[range], widest, 16);
    }
}

/* Returns the first byte before `end` that is not in the set, else `end`. Bytes up to `limit` may be read. */
INLINE At skip_members(const ByteSet *set, At at, At end, At limit) {
    while (at < end && limit - at >= 16) {
        Lanes bytes, members = {0};
        Bytes16 found;
        memcpy(&bytes, at, 16);
        for (int range = 0; range < VECTOR_RANGES; range++) members |= (Lanes)(bytes - set->firsts[range] < set->widths[range]);
        memcpy(&found, &members, 16);
        const uint32_t others = equal16(found, 0);
        at += others ? __builtin_ctz(others) : 16;
        if (others) break;
    }
    while (at < end && set->has[*at]) at++;
    return at < end ? at : end;
}

#ifdef AVX512
/* The same, by looking 64 bytes up in `has` at once. The 64 bytes from `end` on must be readable. */
AVX512 INLINE At skip_members_avx512(const ByteSet *set, At at, At end, At limit __attribute__((unused))) {
    for (;; at += 64) {
        const __m512i bytes = _mm512_loadu_si512(at);
        const __m512i low = _mm512_permutex2var_epi8(_mm512_loadu_si512(set->has), bytes, _mm512_loadu_si512(set->has + 64));
        const __m512i high = _mm512_permutex2var_epi8(_mm512_loadu_si512(set->has + 128), bytes, _mm512_loadu_si512(set->has + 192));
        const __m512i found = _mm512_mask_blend_epi8(_mm512_movepi8_mask(bytes), low, high);
        const uint64_t stops = _mm512_testn_epi8_mask(found, found) | ~first_bits((size_t)(end - at));
        if (stops) return at + __builtin_ctzll(stops);
    }
}
#endif

#endif
