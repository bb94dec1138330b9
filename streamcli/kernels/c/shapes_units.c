/* The shapes that turn a value into a number: a quantity with a unit, and the length of a text. */
#include "shapes.h"
#include "utf8.h"

#include <math.h>

typedef unsigned __int128 Wide;
enum { NAME_SIZE = 8, UNIT_SIZE = 16, HEAD_SIZE = 2, MOST_DIGITS = 18, MOST_PARTS = 8, NANO = 9 };

/* Writes `number` divided by 10^places, without trailing zeros. */
static uint8_t *put_decimal(uint8_t *out, uint64_t number, int places) {
    uint8_t digits[32], *last = digits + sizeof digits, *next = last;
    while (places && number % 10 == 0) number /= 10, places--;
    for (int i = 0; number || i <= places; i++, number /= 10) {
        if (i && i == places) *--next = '.';
        *--next = (uint8_t)('0' + number % 10);
    }
    return put_text(out, next, last, last);
}

SHAPE(length) {
    uint64_t letters = (uint64_t)(end - at);
    uint8_t all_bits = 0;
    for (At each = at; each < end; each++) all_bits |= *each;
    while (all_bits >= 0x80 && at < end) {
        uint32_t code, size = *at < 0x80 ? 1 : wide_letter(at, (size_t)(end - at), &code);
        letters -= size - 1;
        at += size;
    }
    return put_decimal(out, letters, 0);
}

/* A decimal number, as `digits` divided by `divisor`. */
typedef struct { uint64_t digits, divisor; } Decimal;

/* Returns the place after the number, or NULL. Digits of a fraction past the 18th are ignored. */
INLINE At take_decimal(At at, At end, uint8_t mark, Decimal *number) {
    int count = 0;
    *number = (Decimal){0, 1};
    for (; at < end && is_digit(*at); at++) {
        if (++count > MOST_DIGITS) return NULL;
        number->digits = 10 * number->digits + (*at - '0');
    }
    if (at < end && *at == mark)
        for (at++; at < end && is_digit(*at); at++)
            if (++count <= MOST_DIGITS) {
                number->digits = 10 * number->digits + (*at - '0');
                number->divisor *= 10;
            }
    return count ? at : NULL;
}

/* Returns the size of the unit with this name, or 0. */
INLINE uint64_t unit_named(uint64_t name, const Shaping *shaping) {
    for (size_t at = HEAD_SIZE; at + UNIT_SIZE <= shaping->argument_length; at += UNIT_SIZE) {
        uint64_t unit[2];
        memcpy(unit, shaping->argument + at, UNIT_SIZE);
        if (unit[0] == name) return unit[1];
    }
    return 0;
}

INLINE Wide scaled(Decimal number, uint64_t unit) {
    const Wide product = (Wide)number.digits * unit + number.divisor / 2;
    if (number.divisor == 1) return product;
    return product >> 64 ? product / number.divisor : (uint64_t)product / number.divisor;
}

/* Reads the `:MM:SS.fff` that follows the hours of a clock, and adds up nanoseconds. */
static bool read_clock(Decimal hours, At at, At end, uint8_t mark, Wide *nanos) {
    Decimal seconds;
    if (end - at < 6 || at[3] != ':' || !is_digit(at[1]) || !is_digit(at[2]) || !is_digit(at[4]) ||
        !is_digit(at[5]) || at[1] > '5' || at[4] > '5' || (end - at > 6 && at[6] != mark) ||
        take_decimal(at + 4, end, mark, &seconds) != end)
        return false;
    const uint64_t minutes = 10u * (at[1] - '0') + (at[2] - '0'), second = 1000000000;
    *nanos = scaled(hours, 3600 * second) + 60 * second * minutes + scaled(seconds, second);
    return true;
}

/* Reads the `e-05` that ends a lone number, and gives the number times `unit`, rounded. */
static bool read_exponent(Decimal number, At at, At end, uint64_t unit, Wide *total) {
    const bool is_negative = ++at < end && *at == '-';
    at += at < end && is_one_of(*at, "+-");
    if (!unit || at == end || end - at > 3) return false;
    int power = 0;
    for (; at < end; at++) {
        if (!is_digit(*at)) return false;
        power = 10 * power + (*at - '0');
    }
    if (is_negative) power = -power;
    for (; number.divisor > 1; number.divisor /= 10) power--;
    Wide product = (Wide)number.digits * unit;
    for (; power > 0 && !(product >> 64); power--) product *= 10; /* the caller refuses overflow */
    for (; power < -1; power++) product /= 10;
    *total = power < 0 ? (product + 5) / 10 : product;
    return true;
}

typedef struct { uint64_t size; bool is_negative; } Quantity;

/* Reads a quantity in nanoseconds or bytes, and returns whether the text is one. */
INLINE bool read_quantity(At at, At end, const Shaping *shaping, Quantity *quantity) {
    if (shaping->argument_length < HEAD_SIZE) return false;
    const bool is_duration = shaping->argument[0];
    const uint8_t mark = shaping->argument[1];
    at = skip_blanks(at, end);
    while (end > at && is_blank(end[-1])) end--;
    const bool is_negative = at < end && *at == '-';
    at += at < end && is_one_of(*at, "+-");
    Wide total = 0;
    for (int part = 0; !part || at < end; part++) {
        Decimal number;
        const At start = at;
        if (part == (is_duration ? MOST_PARTS : 1) || !(at = take_decimal(at, end, mark, &number)))
            return false;
        if (is_duration && !part && at < end && *at == ':') {
            if (skip_digits(start, at, at) != at || !read_clock(number, at, end, mark, &total))
                return false;
            break;
        }
        if (!part && at < end && is_one_of(*at, "eE") &&
            read_exponent(number, at, end, unit_named(0, shaping), &total))
            break;
        uint64_t name = 0;
        at = skip_blanks(at, end);
        for (int length = 0; at < end && (is_letter(*at) || *at >= 0x80); length++, at++) {
            if (length == NAME_SIZE) return false;
            name |= (uint64_t)lower(*at) << 8 * length;
        }
        const uint64_t unit = unit_named(name, shaping);
        /* Only a lone number has no unit. */
        if (!unit || (!name && (part || at < end))) return false;
        total += scaled(number, unit);
        at = skip_blanks(at, end);
    }
    *quantity = (Quantity){(uint64_t)total, is_negative && total};
    return !(total >> 64);
}

SHAPE(quantity) {
    Quantity quantity;
    if (!read_quantity(at, end, shaping, &quantity)) return out;
    if (quantity.is_negative) *out++ = '-';
    return put_decimal(out, quantity.size, shaping->argument[0] ? NANO : 0);
}

bool quantities_as_doubles(const Column *values, const Shaping *shaping, double *numbers) {
    const double divisor = shaping->argument_length && shaping->argument[0] ? 1e9 : 1;
    uint64_t all_bits = 0;
    for (size_t row = 0; row < values->count; row++) {
        const At at = values->data + values->spans[row].start;
        const At end = values->data + values->spans[row].end;
        Quantity quantity;
        numbers[row] = NAN;
        if (at >= end || !read_quantity(at, end, shaping, &quantity)) continue;
        all_bits |= quantity.size;
        /* Both numbers are exact as doubles, so this rounds as parsing the shape's text does. */
        const double size = (double)quantity.size / divisor;
        numbers[row] = quantity.is_negative ? -size : size;
    }
    return !(all_bits >> 53);
}
