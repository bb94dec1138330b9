/* Quick tests that spare most texts from being parsed as a number, an address or a timestamp.
 * kernels/pure/candidates.py has their reference implementations. */
#ifndef STREAMCLI_CANDIDATES_H
#define STREAMCLI_CANDIDATES_H

#include "kernels.h"

/* The first 16 bytes of a text, and a mask of those that are within it. */
typedef struct { Bytes16 bytes; uint32_t within; size_t length; } Head;

INLINE Head head_of(At at, At end, At limit) {
    const size_t length = (size_t)(end - at);
    return (Head){load16(at, limit), (1u << (length < 16 ? length : 16)) - 1, length};
}

INLINE uint32_t places_of(Head head, uint8_t byte) { return equal16(head.bytes, byte) & head.within; }

/* No number has a slash, a colon or a letter but e. Among digits alone, several points must leave
 * groups of three, counted from the end. */
INLINE bool may_be_number(Head head) {
    const uint32_t letters = (between16(head.bytes, 'a', 'z') | between16(head.bytes, 'A', 'Z')) & head.within;
    if ((letters & ~places_of(head, 'e') & ~places_of(head, 'E')) | places_of(head, '/') | places_of(head, ':')) return false;
    const uint32_t points = places_of(head, '.'), others = head.within & ~points & ~between16(head.bytes, '0', '9');
    const bool is_dotted = !others & (head.length <= 16) & ((points & (points - 1)) != 0);
    return !(is_dotted & ((points & ~(0x1111u << head.length % 4)) != 0));
}

/* An address starts with a bracket, or has a colon in its first five bytes, or a point in its first four. */
INLINE bool may_be_address(Head head) {
    return (places_of(head, '[') & 1) | (places_of(head, ':') & 31) | (places_of(head, '.') & (head.length < 7 ? 0 : 15));
}

INLINE bool may_be_timestamp(At at, At end, At limit) {
    if (end - at < 8 || end - at > 64 || !(is_digit(*at) || is_letter(*at) || *at == '[')) return false;
    const bool has_date_marks = is_one_of(at[4], "-/") | ((at[2] == '.') & (at[5] == '.') & (end - at == 10));
    if (has_date_marks && is_digit(at[0]) && is_digit(at[1]) && is_digit(at[3]) && is_digit(at[6])) return true;
    const At colon = find_byte(at, end, limit, ':');
    return end - colon > 2 && colon - at > 6 && is_digit(colon[-1]) && is_digit(colon[2]);
}

#endif
