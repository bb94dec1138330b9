/* Many bytes at a time, as bit masks: SSE2, NEON or plain C, and AVX2 or AVX-512 where the processor has it. */
#ifndef STREAMCLI_SIMD_H
#define STREAMCLI_SIMD_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "the kernels need a little-endian machine"
#endif

#define INLINE static inline __attribute__((always_inline))

#if defined(__SSE2__) && !defined(STREAMCLI_PORTABLE)
#include <immintrin.h>
#define SIMD_NAME "sse2"
#define AVX2 __attribute__((target("avx2,bmi,bmi2,lzcnt,popcnt,pclmul")))
#define FASTEST(name, ...) (has_avx2() ? name##_avx2(__VA_ARGS__) : name(__VA_ARGS__))
typedef __m128i Bytes16;

INLINE int has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2") &&
           __builtin_cpu_supports("pclmul");
}
INLINE uint32_t equal16(Bytes16 bytes, uint8_t byte) {
    return (uint32_t)_mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8((char)byte)));
}
INLINE uint32_t between16(Bytes16 bytes, uint8_t least, uint8_t most) {
    bytes = _mm_sub_epi8(bytes, _mm_set1_epi8((char)least));
    return equal16(_mm_subs_epu8(bytes, _mm_set1_epi8((char)(most - least))), 0);
}

INLINE uint32_t same16(Bytes16 a, Bytes16 b) {
    return (uint32_t)_mm_movemask_epi8(_mm_cmpeq_epi8(a, b));
}
AVX2 INLINE uint64_t equal64_avx2(const uint8_t *at, uint8_t byte) {
    __m256i wanted = _mm256_set1_epi8((char)byte);
    __m256i low = _mm256_cmpeq_epi8(_mm256_loadu_si256((const void *)at), wanted);
    __m256i high = _mm256_cmpeq_epi8(_mm256_loadu_si256((const void *)(at + 32)), wanted);
    return (uint32_t)_mm256_movemask_epi8(low) | (uint64_t)_mm256_movemask_epi8(high) << 32;
}
AVX2 INLINE uint64_t between64_avx2(const uint8_t *at, uint8_t least, uint8_t most) {
    if (least == most) return equal64_avx2(at, least);
    uint64_t mask = 0;
    for (int i = 0; i < 64; i += 32) {
        __m256i bytes = _mm256_sub_epi8(_mm256_loadu_si256((const void *)(at + i)), _mm256_set1_epi8((char)least));
        bytes = _mm256_subs_epu8(bytes, _mm256_set1_epi8((char)(most - least)));
        mask |= (uint64_t)(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(bytes, _mm256_setzero_si256())) << i;
    }
    return mask;
}
AVX2 INLINE uint64_t parity_avx2(uint64_t bits) {
    __m128i product = _mm_clmulepi64_si128(_mm_set_epi64x(0, (long long)bits), _mm_set1_epi8(-1), 0);
    memcpy(&bits, &product, 8);
    return bits;
}

#ifndef STREAMCLI_NO_AVX512
#include "simd_avx512.h"
#endif

#elif defined(__aarch64__) && !defined(STREAMCLI_PORTABLE)
#include <arm_neon.h>
#define SIMD_NAME "neon"
typedef uint8x16_t Bytes16;

INLINE uint32_t lane_bits(uint8x16_t lanes) {
    const uint8x16_t bits = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    lanes = vandq_u8(lanes, bits);
    return vaddv_u8(vget_low_u8(lanes)) | (uint32_t)vaddv_u8(vget_high_u8(lanes)) << 8;
}
INLINE uint32_t equal16(Bytes16 bytes, uint8_t byte) {
    return lane_bits(vceqq_u8(bytes, vdupq_n_u8(byte)));
}
INLINE uint32_t between16(Bytes16 bytes, uint8_t least, uint8_t most) {
    return lane_bits(vcleq_u8(vsubq_u8(bytes, vdupq_n_u8(least)), vdupq_n_u8(most - least)));
}

INLINE uint32_t same16(Bytes16 a, Bytes16 b) { return lane_bits(vceqq_u8(a, b)); }

#else
#define SIMD_NAME "portable"
typedef struct { uint8_t lane[16]; } Bytes16;

INLINE uint32_t equal16(Bytes16 bytes, uint8_t byte) {
    uint32_t mask = 0;
    for (int i = 0; i < 16; i++) mask |= (uint32_t)(bytes.lane[i] == byte) << i;
    return mask;
}
INLINE uint32_t between16(Bytes16 bytes, uint8_t least, uint8_t most) {
    uint32_t mask = 0;
    for (int i = 0; i < 16; i++)
        mask |= (uint32_t)(bytes.lane[i] >= least && bytes.lane[i] <= most) << i;
    return mask;
}

INLINE uint32_t same16(Bytes16 a, Bytes16 b) {
    uint32_t mask = 0;
    for (int i = 0; i < 16; i++) mask |= (uint32_t)(a.lane[i] == b.lane[i]) << i;
    return mask;
}
#endif

/* Calls name_avx2 where the processor can run it, and else name. */
#ifndef FASTEST
#define FASTEST(name, ...) name(__VA_ARGS__)
#endif

/* The same, for a function that also has a version name_avx512. */
#ifndef WIDEST
#define WIDEST FASTEST
#endif

/* Loads 16 bytes, with zeros in place of those at or past `limit`. */
INLINE Bytes16 load16(const uint8_t *at, const uint8_t *limit) {
    Bytes16 bytes;
    if (__builtin_expect(limit - at >= 16, 1)) {
        memcpy(&bytes, at, 16);
        return bytes;
    }
    uint8_t padded[16] = {0};
    memcpy(padded, at, (size_t)(limit - at));
    memcpy(&bytes, padded, 16);
    return bytes;
}

INLINE uint64_t equal64(const uint8_t *at, uint8_t byte) {
    uint64_t mask = 0;
    for (int i = 0; i < 64; i += 16)
        mask |= (uint64_t)equal16(load16(at + i, at + 64), byte) << i;
    return mask;
}

INLINE uint64_t between64(const uint8_t *at, uint8_t least, uint8_t most) {
    uint64_t mask = 0;
    for (int i = 0; i < 64; i += 16)
        mask |= (uint64_t)between16(load16(at + i, at + 64), least, most) << i;
    return mask;
}

/* Bit i is whether an odd number of the bits up to i are set. */
INLINE uint64_t parity(uint64_t bits) {
    for (int shift = 1; shift < 64; shift *= 2) bits ^= bits << shift;
    return bits;
}

typedef uint64_t Equal64(const uint8_t *, uint8_t);
typedef uint64_t Between64(const uint8_t *, uint8_t, uint8_t);
typedef uint64_t Parity(uint64_t);

INLINE int same_text(const uint8_t *a, const uint8_t *b, size_t length, const uint8_t *limit) {
    if (length > 16) return !memcmp(a, b, length);
    return (size_t)__builtin_ctz(~same16(load16(a, limit), load16(b, limit))) >= length;
}

/* Finds the first `a` or `b` before `end`, else `end`. Bytes up to `limit` may be read. */
INLINE const uint8_t *find_either(const uint8_t *at, const uint8_t *end, const uint8_t *limit,
                                  uint8_t a, uint8_t b) {
    for (size_t done = 0, size = (size_t)(end - at); done < size; done += 16) {
        Bytes16 bytes = load16(at + done, limit);
        uint32_t mask = equal16(bytes, a) | equal16(bytes, b);
        if (mask) {
            done += (size_t)__builtin_ctz(mask);
            return done < size ? at + done : end;
        }
    }
    return end;
}

/* The same, for what is often a few dozen bytes away: no predictor can guess how many. */
INLINE const uint8_t *find_far(const uint8_t *at, const uint8_t *end, const uint8_t *limit,
                               uint8_t a, uint8_t b) {
    if (limit - at < 48) return find_either(at, end, limit, a, b);
    uint64_t mask = 0;
    for (int i = 0; i < 48; i += 16) {
        const Bytes16 bytes = load16(at + i, at + 48);
        mask |= (uint64_t)(equal16(bytes, a) | equal16(bytes, b)) << i;
    }
    if (!mask && end - at > 48) return find_either(at + 48, end, limit, a, b);
    at += __builtin_ctzll(mask | (uint64_t)1 << 48);
    return at < end ? at : end;
}

INLINE const uint8_t *find_byte(const uint8_t *at, const uint8_t *end, const uint8_t *limit,
                                uint8_t byte) {
    return find_either(at, end, limit, byte, byte);
}

/* Compares 3 bytes or more, whose first and last are known to agree. memcmp is slow for a few. */
INLINE int same_middle(const uint8_t *a, const uint8_t *b, size_t length) {
    if (length < 6) return a[1] == b[1] && a[length / 2] == b[length / 2] && a[length - 2] == b[length - 2];
    if (length > 10) return !memcmp(a, b, length);
    return !memcmp(a + 1, b + 1, 4) && !memcmp(a + length - 5, b + length - 5, 4);
}

/* The first place where a needle of one byte or more stands whole, else `end`. */
INLINE const uint8_t *find_text(const uint8_t *at, const uint8_t *end, const uint8_t *limit,
                                const uint8_t *needle, size_t length) {
    if ((size_t)(end - at) < length) return end;
    size_t places = (size_t)(end - at) - length + 1;
    for (size_t done = 0; done < places; done += 16) {
        uint32_t mask = equal16(load16(at + done, limit), needle[0]) &
                        equal16(load16(at + done + length - 1, limit), needle[length - 1]);
        for (; mask; mask &= mask - 1) {
            size_t place = done + (size_t)__builtin_ctz(mask);
            if (place >= places) return end;
            if (length <= 2 || same_middle(at + place, needle, length)) return at + place;
        }
    }
    return end;
}

#endif
