/* Validates JSON strings and numbers. Each scan returns what follows, or NULL if unsure. */
#ifndef STREAMCLI_JSON_TOKENS_H
#define STREAMCLI_JSON_TOKENS_H

#include "kernels.h"

static int32_t hex4(const uint8_t *at) {
    int32_t value = 0;
    for (int i = 0; i < 4; i++) {
        uint8_t letter = (uint8_t)(lower(at[i]) - 'a');
        if (!is_digit(at[i]) && letter >= 6) return -1;
        value = value * 16 + (is_digit(at[i]) ? at[i] - '0' : letter + 10);
    }
    return value;
}

static const uint8_t *scan_escape(const uint8_t *at, const uint8_t *end, int32_t *code) {
    static const char names[] = "\"\\/bfnrt", meanings[] = "\"\\/\b\f\n\r\t";
    if (end - at < 2) return NULL;
    const char *name = memchr(names, at[1], 8);
    if (name) {
        *code = meanings[name - names];
        return at + 2;
    }
    if (at[1] != 'u' || end - at < 6 || (*code = hex4(at + 2)) < 0) return NULL;
    if (*code < 0xd800 || *code > 0xdfff) return at + 6;
    if (*code > 0xdbff || end - at < 12 || at[6] != '\\' || at[7] != 'u') return NULL;
    int32_t low = hex4(at + 8);
    *code = 0x10000 + (*code - 0xd800) * 1024 + (low - 0xdc00);
    return low >= 0xdc00 && low <= 0xdfff ? at + 12 : NULL;
}

static const uint8_t *scan_utf8(const uint8_t *at, const uint8_t *end) {
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    int length = *at >= 0xf0 ? 4 : *at >= 0xe0 ? 3 : 2;
    if (*at < 0xc2 || *at > 0xf4 || end - at < length) return NULL;
    uint32_t code = *at & (0x7fu >> length);
    for (int i = 1; i < length; i++) {
        if ((at[i] & 0xc0) != 0x80) return NULL;
        code = code << 6 | (at[i] & 0x3f);
    }
    bool is_surrogate = code >= 0xd800 && code <= 0xdfff;
    return code < least[length] || code > 0x10ffff || is_surrogate ? NULL : at + length;
}

/* From just after the opening quote to the closing one, which is returned. */
INLINE const uint8_t *scan_string(const uint8_t *at, const uint8_t *end, const uint8_t *limit,
                                  bool *has_escapes) {
    *has_escapes = false;
    for (;;) {
        Bytes16 bytes = load16(at, limit);
        uint32_t stops = equal16(bytes, '"') | equal16(bytes, '\\') | unprintable16(bytes);
        at += __builtin_ctz(stops | 1u << 16);
        if (at >= end) return NULL;
        if (!stops) continue;
        if (__builtin_expect(*at == '"', 1)) return at;
        int32_t code;
        *has_escapes |= *at == '\\';
        at = *at == '\\' ? scan_escape(at, end, &code) : scan_utf8(at, end);
        if (!at) return NULL;
    }
}

INLINE const uint8_t *scan_digits(const uint8_t *at, const uint8_t *end, const uint8_t *limit,
                                  ptrdiff_t most) {
    const uint8_t *start = at;
    at = skip_digits(at, end, limit);
    return at > start && at - start <= most ? at : NULL;
}

/* The limits on digits leave numbers that may overflow a double to orjson. */
INLINE const uint8_t *scan_number(const uint8_t *at, const uint8_t *end, const uint8_t *limit) {
    at += *at == '-';
    at = at < end && *at == '0' ? at + 1 : scan_digits(at, end, limit, 100);
    if (at && at < end && *at == '.') at = scan_digits(at + 1, end, limit, 100);
    if (!at || at == end || (*at | 0x20) != 'e') return at;
    at++;
    return scan_digits(at + (at < end && (*at == '+' || *at == '-')), end, limit, 2);
}

/* The text of a string that scan_string has passed. It never grows. */
static uint8_t *unescape(const uint8_t *at, const uint8_t *end, uint8_t *out) {
    static const uint8_t lead[] = {0, 0xc0, 0xe0, 0xf0};
    while (at && at < end) {
        if (*at != '\\') {
            *out++ = *at++;
            continue;
        }
        int32_t code = 0;
        at = scan_escape(at, end, &code);
        int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
        *out++ = (uint8_t)(lead[more] | code >> 6 * more);
        while (more--) *out++ = (uint8_t)(0x80 | (code >> 6 * more & 0x3f));
    }
    return out;
}

#endif
