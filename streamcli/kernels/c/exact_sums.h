/* The sum of some doubles and the sum of their squares, without rounding.
 *
 * Both are integers, in units of 2^-1074 and its square. Values of a similar size, which is nearly
 * always all of them, go into a short fixed-point part. Any others go into a long part that spans
 * the whole range of doubles, and that is allocated only then. A total is the sum of the two. */
#ifndef STREAMCLI_EXACT_SUMS_H
#define STREAMCLI_EXACT_SUMS_H

#include "payload.h"

typedef unsigned __int128 Uint128;

/* UNIT_BITS is the place of 1. The limbs have room for 2^63 of the largest doubles, and a sign. */
enum { UNIT_BITS = 1074, SUM_LIMBS = 34, SQUARE_LIMBS = 67, SHORT_VALUE_BITS = 96 };

typedef struct { uint64_t sum[SUM_LIMBS], squares[SQUARE_LIMBS]; } LongSums; /* in two's complement */

typedef struct __attribute__((packed, aligned(4))) {
    __int128 sum;                      /* times 2^shift */
    Uint128 squares_low, squares_high; /* times 2^(2 * shift) */
    LongSums *long_sums;
    int shift;
} ExactSums;

/* A figure as Python would have it: an int if it is exactly whole, and else the nearest float. */
typedef struct { double value; bool is_float; } Figure;

/* These return false without memory. A number is `size` times 2^(shift - UNIT_BITS). */
bool add_misaligned(ExactSums *sums, Uint128 size, int shift, bool is_negative);
bool merge_sums(ExactSums *sums, const ExactSums *other);

void write_sums(const ExactSums *sums, Output *numbers);
bool read_sums(ExactSums *sums, uint64_t count, Cursor *numbers);

/* The sum, the mean and the standard deviation, of which the last is NaN for a single value.
 * It returns false for sums that only Python's integers can evaluate. */
bool evaluate_sums(const ExactSums *sums, uint64_t count, Figure figures[3]);

/* Adds a number of at most SHORT_VALUE_BITS that is already in the units of the short part. */
INLINE bool add_aligned(ExactSums *sums, Uint128 size, bool is_negative) {
    const Uint128 sign = -(Uint128)is_negative;
    __int128 sum;
    if (__builtin_add_overflow(sums->sum, (__int128)((size ^ sign) - sign), &sum)) return false;
    sums->sum = sum;
    const uint64_t low = (uint64_t)size, high = (uint64_t)(size >> 64);
    const Uint128 bottom = (Uint128)low * low, middle = (Uint128)low * (2 * high) + (uint64_t)(bottom >> 64);
    const Uint128 square_low = middle << 64 | (uint64_t)bottom, total_low = sums->squares_low + square_low;
    sums->squares_high += (Uint128)(high * high + (uint64_t)(middle >> 64)) + (total_low < square_low);
    sums->squares_low = total_low;
    return true;
}

/* Splits a finite double into a mantissa and the `shift` that it has in units of 2^-1074. */
INLINE uint64_t mantissa_of(double value, int *shift) {
    uint64_t bits;
    memcpy(&bits, &value, 8);
    const int exponent = (int)(bits >> 52 & 0x7ff);
    *shift = exponent - (exponent > 0);
    return (bits & (((uint64_t)1 << 52) - 1)) | (uint64_t)(exponent > 0) << 52;
}

INLINE bool add_mantissa(ExactSums *sums, uint64_t mantissa, int shift, bool is_negative) {
    const unsigned offset = mantissa ? (unsigned)(shift - sums->shift) : 0;
    return (offset <= SHORT_VALUE_BITS - 53 && add_aligned(sums, (Uint128)mantissa << (offset & 63), is_negative)) ||
           add_misaligned(sums, mantissa, shift, is_negative);
}

#endif
