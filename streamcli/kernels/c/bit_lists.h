/* Turns a bit mask into a list of places. simd_avx512.h has a quicker way, `add_bits_avx512`. */
#ifndef STREAMCLI_BIT_LISTS_H
#define STREAMCLI_BIT_LISTS_H

#include "kernels.h"

/* Writes past the last bit rather than branch on a count that no predictor can guess.
 * `volatile` keeps the compiler from packing the stores into a vector, which is slower. */
INLINE uint32_t *add_bits(uint32_t *out, uint64_t mask, uint32_t base) {
    int count = __builtin_popcountll(mask);
    volatile uint32_t *at = out;
    mask |= (uint64_t)1 << 63;
    *at++ = base + (uint32_t)__builtin_ctzll(mask);
    while (at < out + count)
        for (int i = 0; i < 5; i++) {
            mask &= mask - 1;
            *at++ = base + (uint32_t)(mask ? __builtin_ctzll(mask) : 64);
        }
    return out + count;
}

typedef uint32_t *AddBits(uint32_t *, uint64_t, uint32_t);

#endif
