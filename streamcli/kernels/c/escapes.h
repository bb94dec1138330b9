/* Backslash escapes, as JSON, Go, nginx and Apache write them. */
#ifndef STREAMCLI_ESCAPES_H
#define STREAMCLI_ESCAPES_H

#include "extraction.h"

/* The value of `digits` hexadecimal digits, or -1. */
static inline int64_t hexadecimal(const uint8_t *at, const uint8_t *end, int digits) {
    int64_t value = 0;
    if (end - at < digits) return -1;
    for (int i = 0; i < digits; i++) {
        uint8_t letter = (uint8_t)(lower(at[i]) - 'a');
        if (!is_digit(at[i]) && letter >= 6) return -1;
        value = value * 16 + (is_digit(at[i]) ? at[i] - '0' : letter + 10);
    }
    return value;
}

/* U+DC80 to U+DCFF stand for the stray bytes that their writer met. */
static inline uint8_t *put_letter(uint8_t *out, uint32_t code) {
    static const uint8_t lead[] = {0, 0xc0, 0xe0, 0xf0};
    int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    if (code >= 0xdc80 && code <= 0xdcff) more = 0;
    *out++ = (uint8_t)(lead[more] | code >> 6 * more);
    while (more--) *out++ = (uint8_t)(0x80 | (code >> 6 * more & 0x3f));
    return out;
}

/* The text never grows. A backslash that starts no escape stays. */
static inline uint8_t *unescape(const uint8_t *at, const uint8_t *end, uint8_t *out) {
    static const char names[] = "\"\\/abfnrtv", meanings[] = "\"\\/\a\b\f\n\r\t\v";
    while (at < end) {
        if (*at != '\\' && end - at >= 16) {
            const int plain = __builtin_ctz(equal16(load16(at, end), '\\') | 1u << 16);
            memcpy(out, at, 16);
            at += plain, out += plain;
            continue;
        }
        if (*at != '\\' || end - at < 2) {
            *out++ = *at++;
            continue;
        }
        const char *name = memchr(names, at[1], sizeof names - 1);
        int digits = at[1] == 'x' ? 2 : at[1] == 'u' ? 4 : at[1] == 'U' ? 8 : 0;
        int64_t code = digits ? hexadecimal(at + 2, end, digits) : -1;
        if (name) {
            *out++ = (uint8_t)meanings[name - names];
            at += 2;
        } else if (code < 0 || code > 0x10ffff) {
            *out++ = *at++;
        } else {
            at += 2 + digits;
            bool may_pair = digits == 4 && code >> 10 == 0x36 && end - at >= 6 && at[0] == '\\';
            int64_t low = may_pair && at[1] == 'u' ? hexadecimal(at + 2, end, 4) : 0;
            if (low >> 10 == 0x37) {
                code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
                at += 6;
            }
            if (digits == 2) *out++ = (uint8_t)code;
            else out = put_letter(out, (uint32_t)code);
        }
    }
    return out;
}

INLINE void extract_unescaped(Extractor *extractor, int field, const uint8_t *at, const uint8_t *end) {
    const size_t mark = extractor->extra.size, length = (size_t)(end - at);
    uint8_t *out = output_room(&extractor->extra, length);
    /* In Docker's logs, the only escape of most texts is that of their line end. */
    if (out && length > 1 && end[-1] == 'n' && find_far(at, end, extractor->records.limit, '\\', '\\') == end - 2) {
        memcpy(out, at, length - 2);
        out[length - 2] = '\n';
        extractor->extra.size += length - 1;
    } else if (out) {
        extractor->extra.size += (size_t)(unescape(at, end, out) - out);
    }
    extract_extra(extractor, field, mark);
}

INLINE void extract_escaped(Extractor *extractor, int field, const uint8_t *at, const uint8_t *end) {
    if (find_byte(at, end, extractor->records.limit, '\\') == end) extract_span(extractor, field, at, end);
    else extract_unescaped(extractor, field, at, end);
}

#endif
