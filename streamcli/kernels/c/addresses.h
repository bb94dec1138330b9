/* IP addresses, as logs write them. */
#ifndef STREAMCLI_ADDRESSES_H
#define STREAMCLI_ADDRESSES_H

#include "kernels.h"

#include <arpa/inet.h>

/* An IPv4 address is held as IPv6 maps it, in ::ffff:0:0/96. */
typedef unsigned __int128 Address;

INLINE bool is_ipv4(Address address) { return address >> 32 == 0xffff; }

INLINE Address address_at(const uint8_t *bytes) {
    uint64_t halves[2];
    memcpy(halves, bytes, 16);
    return (Address)__builtin_bswap64(halves[0]) << 64 | __builtin_bswap64(halves[1]);
}

/* Whether the rest is empty, a port, or a prefix length. A network stands for its first address. */
INLINE bool is_port(const uint8_t *at, const uint8_t *end) {
    return at == end || (is_one_of(*at, ":/") && end - at >= 2 && skip_digits(at + 1, end, end) == end);
}

INLINE bool read_ipv4(const uint8_t *at, const uint8_t *end, Address *address) {
    uint32_t whole = 0xffff;
    for (int part = 0; part < 4; part++) {
        if (part && (at == end || *at++ != '.')) return false;
        const uint8_t *start = at;
        uint32_t value = 0;
        while (at < end && at - start < 3 && is_digit(*at)) value = 10 * value + *at++ - '0';
        if (at == start || value > 255 || (*start == '0' && at - start > 1)) return false;
        whole = whole << 8 | value;
    }
    *address = (Address)0xffff << 32 | whole;
    return is_port(at, end);
}

/* Parses an IPv4 or IPv6 address, which may have a port, brackets and a zone. */
static inline bool read_address(const uint8_t *at, const uint8_t *end, Address *address) {
    if (read_ipv4(at, end, address)) return true;
    if (at < end && *at == '[') {
        const uint8_t *close = find_byte(++at, end, end, ']');
        if (close == end || !is_port(close + 1, end)) return false;
        end = close;
    }
    const uint8_t *colon = at;
    while (colon < end && colon - at < 4 && *colon != ':') colon++;
    if (colon == end || *colon != ':') return false;
    size_t length = (size_t)(find_either(at, end, end, '%', '/') - at);
    if (at + length < end && at[length] == '/' && !is_port(at + length, end)) return false;
    char text[48] = {0};
    uint8_t bytes[16];
    if (length >= sizeof text || memchr(at, 0, length)) return false;
    memcpy(text, at, length);
    if (inet_pton(AF_INET6, text, bytes) != 1) return false;
    *address = address_at(bytes);
    return true;
}

/* Parses four plain numbers with dots between them, and leaves all else to read_address. No branch
 * depends on their lengths, which no predictor could guess. */
INLINE bool read_dotted_quad(const uint8_t *at, size_t length, const uint8_t *limit, uint8_t *out) {
    if (length < 7 || length > 15 || limit - at < 20) return false;
    const Bytes16 text = load16(at, limit);
    const uint32_t end = 1u << length, digits = between16(text, '0', '9') & (end - 1);
    const uint32_t dots = equal16(text, '.') & (end - 1), starts = dots << 1 | 1, pairs = digits & digits >> 1;
    const uint32_t empty_parts = starts & ~digits, leading_zeros = starts & pairs & equal16(text, '0');
    const uint32_t long_parts = pairs & pairs >> 2;
    if ((digits | dots) != end - 1 || empty_parts | leading_zeros | long_parts) return false;
    uint32_t stops = dots | end, start = 0, parts = 0;
    for (int part = 0; part < 4; part++, stops &= stops - 1) {
        if (!stops) return false;
        const uint32_t stop = (uint32_t)__builtin_ctz(stops);
        uint32_t word;
        memcpy(&word, at + start, 4);
        word = (word & 0x0f0f0f) << 8 * (4 - (stop - start)); /* the units are now in the last byte */
        if (__builtin_bswap32(word) > 0x020505) return false;
        parts |= word * (100 << 16 | 10 << 8 | 1) >> 24 << 8 * part; /* the last byte gets 100h + 10t + u */
        start = stop + 1;
    }
    memcpy(out, &parts, 4);
    return !stops;
}

/* Parses a value of a column as read_address does, but is quicker for a plain IPv4 address. */
INLINE bool read_address_in(const Column *values, size_t row, Address *address) {
    const At at = values->data + values->spans[row].start, end = values->data + values->spans[row].end;
    uint8_t parts[4];
    if (!read_dotted_quad(at, (size_t)(end - at), values->limit, parts)) return read_address(at, end, address);
    *address = (Address)0xffff << 32 | (uint32_t)parts[0] << 24 | (uint32_t)parts[1] << 16 | (uint32_t)parts[2] << 8 | parts[3];
    return true;
}

#endif
