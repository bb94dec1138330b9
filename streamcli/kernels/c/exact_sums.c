/* The slower half of exact_sums.h: rescaling, the long part, the file format and the figures. */
#include "exact_sums.h"

/* A new scale leaves SLACK bits below the value that set it, since smaller values tend to follow. */
enum { SLACK = 6, MOST_SHIFT = 2046 };
/* The short part takes over no more than this, which leaves its 128 and 256 bits room to grow. */
enum { SHORT_SUM_BITS = 120, SHORT_SQUARE_BITS = 224 };
/* A long sum in a file leaves this many bits free, so that thousands of files merge without overflow. */
enum { SPARE_BITS = 12 };
/* Within this power of two, no figure can overflow a double or fall among the subnormal ones. */
enum { MOST_EXPONENT = 500 };

INLINE int bit_length(Uint128 value) {
    const uint64_t high = (uint64_t)(value >> 64), low = (uint64_t)value;
    return high ? 128 - __builtin_clzll(high) : low ? 64 - __builtin_clzll(low) : 0;
}

INLINE Uint128 size_of_signed(__int128 value) { return value < 0 ? -(Uint128)value : (Uint128)value; }

/* Long integers are arrays of 64-bit limbs, the lowest first. */

static int length_of_limbs(const uint64_t *limbs, int count) {
    while (count && !limbs[count - 1]) count--;
    return count ? 64 * count - __builtin_clzll(limbs[count - 1]) : 0;
}

/* Zero has more trailing zeros than any other number. */
static int trailing_zeros(const uint64_t *limbs, int count) {
    for (int at = 0; at < count; at++)
        if (limbs[at]) return 64 * at + __builtin_ctzll(limbs[at]);
    return INT16_MAX;
}

/* The 64 bits from place `bit` up. Places below 0 hold zeros, and those above the top hold `fill`. */
INLINE uint64_t bits_at(const uint64_t *limbs, int count, int bit, uint64_t fill) {
    const int at = bit >> 6, offset = bit & 63;
    const uint64_t low = at < 0 ? 0 : at < count ? limbs[at] : fill;
    const uint64_t high = at + 1 < 0 ? 0 : at + 1 < count ? limbs[at + 1] : fill;
    return offset ? low >> offset | high << (64 - offset) : low;
}

INLINE Uint128 wide_bits_at(const uint64_t *limbs, int count, int bit) {
    return (Uint128)bits_at(limbs, count, bit + 64, 0) << 64 | bits_at(limbs, count, bit, 0);
}

/* Adds or subtracts `other` times 2^shift. */
static void add_limbs(uint64_t *limbs, int count, const uint64_t *other, int other_count, int shift, bool subtracts) {
    uint64_t carry = 0;
    for (int at = shift / 64; at < count && (carry || at <= shift / 64 + other_count); at++) {
        const Uint128 term = (Uint128)bits_at(other, other_count, 64 * at - shift, 0) + carry;
        const Uint128 result = subtracts ? limbs[at] - term : limbs[at] + term;
        limbs[at] = (uint64_t)result, carry = result >> 64 != 0;
    }
}

/* Adds or subtracts the product of `limb` and `other`, times 2^(64 * place). */
static void add_product(uint64_t *limbs, int count, uint64_t limb, const uint64_t *other, int other_count, int place,
                        bool subtracts) {
    uint64_t product[SQUARE_LIMBS + 1], carry = 0;
    for (int at = 0; at < other_count; at++) {
        const Uint128 term = (Uint128)limb * other[at] + carry;
        product[at] = (uint64_t)term, carry = (uint64_t)(term >> 64);
    }
    product[other_count] = carry;
    add_limbs(limbs, count, product, other_count + 1, 64 * place, subtracts);
}

static void negate_limbs(uint64_t *limbs, int count) {
    for (int at = 0; at < count; at++) limbs[at] = ~limbs[at];
    add_limbs(limbs, count, &(uint64_t){1}, 1, 0, false);
}

typedef struct { uint64_t sum_size[2], squares[4]; } ShortLimbs;

INLINE ShortLimbs limbs_of(const ExactSums *sums) {
    const Uint128 size = size_of_signed(sums->sum), low = sums->squares_low, high = sums->squares_high;
    return (ShortLimbs){{(uint64_t)size, (uint64_t)(size >> 64)},
                        {(uint64_t)low, (uint64_t)(low >> 64), (uint64_t)high, (uint64_t)(high >> 64)}};
}

INLINE int squares_length(const ExactSums *sums) {
    return sums->squares_high ? 128 + bit_length(sums->squares_high) : bit_length(sums->squares_low);
}

static void add_short_to_long(LongSums *long_sums, const ExactSums *sums) {
    const ShortLimbs limbs = limbs_of(sums);
    add_limbs(long_sums->sum, SUM_LIMBS, limbs.sum_size, 2, sums->shift, sums->sum < 0);
    add_limbs(long_sums->squares, SQUARE_LIMBS, limbs.squares, 4, 2 * sums->shift, false);
}

static LongSums *long_part(ExactSums *sums) {
    if (!sums->long_sums) sums->long_sums = calloc(1, sizeof(LongSums));
    return sums->long_sums;
}

/* Expresses the short part in the smaller units of `shift`, if that leaves it room to grow. */
static bool rescale(ExactSums *sums, int shift) {
    const int by = sums->shift - shift, length = squares_length(sums);
    if (length && (by > 63 || bit_length(size_of_signed(sums->sum)) + by > SHORT_SUM_BITS || length + 2 * by > SHORT_SQUARE_BITS))
        return false;
    if (length && by) {
        sums->sum = (__int128)((Uint128)sums->sum << by);
        sums->squares_high = sums->squares_high << 2 * by | sums->squares_low >> (128 - 2 * by);
        sums->squares_low <<= 2 * by;
    }
    sums->shift = shift;
    return true;
}

bool add_misaligned(ExactSums *sums, Uint128 size, int shift, bool is_negative) {
    if (shift < sums->shift || !squares_length(sums)) rescale(sums, shift > SLACK ? shift - SLACK : 0);
    const int offset = shift - sums->shift;
    if (offset >= 0 && bit_length(size) + offset <= SHORT_VALUE_BITS && add_aligned(sums, size << offset, is_negative))
        return true;
    LongSums *long_sums = long_part(sums);
    if (!long_sums) return false;
    const uint64_t limbs[2] = {(uint64_t)size, (uint64_t)(size >> 64)};
    uint64_t square[4] = {0};
    for (int at = 0; at < 2; at++) add_product(square, 4, limbs[at], limbs, 2, at, false);
    add_limbs(long_sums->sum, SUM_LIMBS, limbs, 2, shift, is_negative);
    add_limbs(long_sums->squares, SQUARE_LIMBS, square, 4, 2 * shift, false);
    return true;
}

static bool merge_short(ExactSums *sums, ExactSums other) {
    if (!squares_length(&other)) return true;
    const int shift = !squares_length(sums) || other.shift < sums->shift ? other.shift : sums->shift;
    __int128 sum;
    if (!rescale(&other, shift) || !rescale(sums, shift) || __builtin_add_overflow(sums->sum, other.sum, &sum))
        return false;
    const Uint128 low = sums->squares_low + other.squares_low;
    sums->squares_high += other.squares_high + (low < other.squares_low);
    sums->squares_low = low, sums->sum = sum;
    return true;
}

bool merge_sums(ExactSums *sums, const ExactSums *other) {
    const bool is_merged = merge_short(sums, *other);
    if (is_merged && !other->long_sums) return true;
    LongSums *long_sums = long_part(sums);
    if (!long_sums) return false;
    if (!is_merged) add_short_to_long(long_sums, other);
    if (other->long_sums) {
        add_limbs(long_sums->sum, SUM_LIMBS, other->long_sums->sum, SUM_LIMBS, 0, false);
        add_limbs(long_sums->squares, SQUARE_LIMBS, other->long_sums->squares, SQUARE_LIMBS, 0, false);
    }
    return true;
}

/* A file has an integer as its trailing zeros, and the rest as a blob in two's complement. */
static void write_integer(Output *numbers, const uint64_t *size, int count, int shift, bool is_negative) {
    const int length = length_of_limbs(size, count), zeros = length ? trailing_zeros(size, count) : 0;
    const size_t bytes = (size_t)(length - zeros) / 8 + 1;
    add_varint(numbers, length ? (uint64_t)(zeros + shift) : 0);
    add_varint(numbers, bytes);
    uint8_t *room = output_room(numbers, bytes + 8);
    for (size_t at = 0; room && at < bytes; at += 8) {
        uint64_t limb = bits_at(size, count, zeros + 8 * (int)at, 0);
        if (is_negative) limb = ~limb | !at; /* the number is odd, so negating it carries nothing */
        memcpy(room + at, &limb, 8);
    }
    if (room) numbers->size += bytes;
}

void write_sums(const ExactSums *sums, Output *numbers) {
    if (!sums->long_sums) {
        const ShortLimbs limbs = limbs_of(sums);
        write_integer(numbers, limbs.sum_size, 2, sums->shift, sums->sum < 0);
        write_integer(numbers, limbs.squares, 4, 2 * sums->shift, false);
        return;
    }
    LongSums total = *sums->long_sums;
    add_short_to_long(&total, sums);
    const bool is_negative = total.sum[SUM_LIMBS - 1] >> 63;
    if (is_negative) negate_limbs(total.sum, SUM_LIMBS);
    write_integer(numbers, total.sum, SUM_LIMBS, 0, is_negative);
    write_integer(numbers, total.squares, SQUARE_LIMBS, 0, false);
}

/* Reads an integer's size into limbs that are all zero. */
static bool read_integer(Cursor *numbers, uint64_t *size, int count, bool *is_negative) {
    uint64_t zeros, bytes, digits[SQUARE_LIMBS + 2];
    At blob;
    if (!take_varint(numbers, 64 * SQUARE_LIMBS, &zeros) || !take_varint(numbers, 8 * SQUARE_LIMBS, &bytes) ||
        !take_bytes(numbers, bytes, &blob))
        return false;
    const int digit_count = (int)bytes / 8 + 1;
    *is_negative = bytes && blob[bytes - 1] >> 7;
    digits[digit_count - 1] = *is_negative ? UINT64_MAX : 0;
    memcpy(digits, blob, bytes);
    if (*is_negative) negate_limbs(digits, digit_count);
    if (!require(length_of_limbs(digits, digit_count) + (int)zeros <= 64 * count - SPARE_BITS, "a sum is too large"))
        return false;
    add_limbs(size, count, digits, digit_count, (int)zeros, false);
    return true;
}

/* The count times the sum of squares, less the square of the sum, in `spread` of 2 * sum_count + 2 limbs. */
static void spread_of(uint64_t *spread, uint64_t count, const uint64_t *sum_size, int sum_count,
                      const uint64_t *squares, int square_count) {
    const int spread_count = 2 * sum_count + 2, used = (length_of_limbs(sum_size, sum_count) + 63) / 64;
    memset(spread, 0, 8 * (size_t)spread_count);
    add_product(spread, spread_count, count, squares, square_count, 0, false);
    for (int at = 0; at < used; at++)
        if (sum_size[at]) add_product(spread, spread_count, sum_size[at], sum_size, used, at, true);
}

bool read_sums(ExactSums *sums, uint64_t count, Cursor *numbers) {
    LongSums total = {{0}, {0}};
    uint64_t spread[2 * SUM_LIMBS + 2];
    bool is_negative, are_squares_negative;
    if (!read_integer(numbers, total.sum, SUM_LIMBS, &is_negative) ||
        !read_integer(numbers, total.squares, SQUARE_LIMBS, &are_squares_negative))
        return false;
    const int sum_zeros = trailing_zeros(total.sum, SUM_LIMBS);
    const int half_square_zeros = trailing_zeros(total.squares, SQUARE_LIMBS) / 2;
    int shift = sum_zeros < half_square_zeros ? sum_zeros : half_square_zeros;
    shift = shift < MOST_SHIFT ? shift : MOST_SHIFT;
    if (length_of_limbs(total.sum, SUM_LIMBS) - shift <= SHORT_SUM_BITS &&
        length_of_limbs(total.squares, SQUARE_LIMBS) - 2 * shift <= SHORT_SQUARE_BITS) {
        const __int128 size = (__int128)wide_bits_at(total.sum, SUM_LIMBS, shift);
        *sums = (ExactSums){is_negative ? -size : size, wide_bits_at(total.squares, SQUARE_LIMBS, 2 * shift),
                            wide_bits_at(total.squares, SQUARE_LIMBS, 2 * shift + 128), NULL, shift};
        const ShortLimbs limbs = limbs_of(sums);
        spread_of(spread, count, limbs.sum_size, 2, limbs.squares, 4);
        return require(!are_squares_negative && !(spread[5] >> 63), "the variance is negative");
    }
    spread_of(spread, count, total.sum, SUM_LIMBS, total.squares, SQUARE_LIMBS);
    if (!require(!are_squares_negative && !(spread[2 * SUM_LIMBS + 1] >> 63), "the variance is negative"))
        return false;
    if (!long_part(sums)) return PyErr_NoMemory(), false;
    if (is_negative) negate_limbs(total.sum, SUM_LIMBS);
    *sums->long_sums = total;
    return true;
}

/* Rounds `size` times 2^exponent to a double. If `is_inexact`, the true number is a little larger,
 * and `size` has at least 55 bits, so that its last bit can stand for what was cut off. */
static Figure rounded(Uint128 size, int exponent, bool is_inexact, bool is_negative) {
    const bool has_fraction = size && exponent < 0 && (exponent <= -128 || size << (128 + exponent));
    const int excess = bit_length(size) > 63 ? bit_length(size) - 63 : 0;
    const bool is_cut = is_inexact || size >> excess << excess != size;
    const double value = ldexp((double)(int64_t)(size >> excess | is_cut), exponent + excess);
    return (Figure){is_negative ? -value : value, is_inexact || has_fraction};
}

/* The square root of `spread` / `divisor`, times 2^exponent. */
static Figure rounded_root(const uint64_t spread[6], uint64_t divisor, int exponent) {
    const int length = length_of_limbs(spread, 6);
    if (!length) return (Figure){0, false};
    /* An even number of bits is dropped or added, so that the quotient has 120 to 123 bits. */
    const int dropped = (length - bit_length(divisor) - 121) & ~1;
    const Uint128 top = wide_bits_at(spread, 6, dropped + 64);
    const uint64_t high = (uint64_t)(top / divisor);
    const Uint128 bottom = (top - (Uint128)high * divisor) << 64 | bits_at(spread, 6, dropped, 0);
    const uint64_t low = (uint64_t)(bottom / divisor);
    const Uint128 quotient = (Uint128)high << 64 | low;
    uint64_t root = (uint64_t)sqrt((double)high * 0x1p64);
    root = (root + (uint64_t)(quotient / root)) / 2; /* a step of Newton's never falls short */
    while ((Uint128)root * root > quotient) root--;
    const bool is_inexact =
        (Uint128)root * root != quotient || bottom != (Uint128)low * divisor || trailing_zeros(spread, 6) < dropped;
    return rounded(root, exponent + dropped / 2, is_inexact, false);
}

bool evaluate_sums(const ExactSums *sums, uint64_t count, Figure figures[3]) {
    const int exponent = squares_length(sums) ? sums->shift - UNIT_BITS : 0;
    if (sums->long_sums || !count || count >> 32 || abs(exponent) > MOST_EXPONENT) return false;
    const Uint128 size = size_of_signed(sums->sum);
    figures[0] = rounded(size, exponent, false, sums->sum < 0);
    const int raised = size ? 128 - bit_length(size) : 0;
    const Uint128 mean = (size << raised) / count;
    figures[1] = rounded(mean, exponent - raised, mean * count != size << raised, sums->sum < 0);
    figures[2] = (Figure){NAN, false};
    if (count > 1) {
        uint64_t spread[6];
        const ShortLimbs limbs = limbs_of(sums);
        spread_of(spread, count, limbs.sum_size, 2, limbs.squares, 4);
        figures[2] = rounded_root(spread, count * (count - 1), exponent);
    }
    for (int at = 0; at < 3; at++)
        if (fabs(figures[at].value) >= (double)MOST_EXACT) return false;
    return true;
}
