/* An array or an object as a key: without blanks, and with its strings escaped in one way. */
#ifndef STREAMCLI_JSON_COMPACT_H
#define STREAMCLI_JSON_COMPACT_H

#include "hashing.h"
#include "json_tokens.h"

enum { MOST_NAMES = 128 };

static uint8_t *put_escaped(uint8_t *out, const uint8_t *at, const uint8_t *end) {
    static const char meanings[] = "\"\\\b\f\n\r\t", names[] = "\"\\bfnrt";
    for (; at < end; at++) {
        if (*at >= ' ' && *at != '"' && *at != '\\') {
            *out++ = *at;
            continue;
        }
        const char *meaning = memchr(meanings, *at, sizeof meanings - 1);
        const uint8_t escape[] = {'\\', meaning ? names[meaning - meanings] : 'u', '0', '0',
                                  '0' + (*at >> 4), "0123456789abcdef"[*at & 15]};
        memcpy(out, escape, sizeof escape);
        out += meaning ? 2 : sizeof escape;
    }
    return out;
}

/* Of valid JSON. False if an object may have a name twice, since Python keeps only the last. */
static bool extract_compact(Extractor *extractor, int field, const uint8_t *at, const uint8_t *end) {
    const size_t mark = extractor->extra.size, size = (size_t)(end - at);
    uint8_t *out = output_room(&extractor->extra, 7 * size + 8);
    if (!out) return true;
    uint8_t *const plain = out + 6 * size + 8;
    uint64_t names[MOST_NAMES];
    size_t count = 0, firsts[MOST_NAMES], depth = 0; /* the scan allows less depth than that */
    firsts[0] = 0;
    for (; at < end; at++) {
        if (*at != '"') {
            if (*at == '{') firsts[++depth] = count;
            if (*at == '}') count = firsts[depth--];
            *out = *at;
            out += !is_blank(*at);
            continue;
        }
        const uint8_t *start = at + 1, *stop = at = closing_quote(start, end, extractor->records.limit);
        if (find_byte(start, stop, extractor->records.limit, '\\') < stop)
            stop = unescape(start, stop, plain), start = plain;
        *out++ = '"';
        out = put_escaped(out, start, stop);
        *out++ = '"';
        if (*skip_blanks(at + 1, end) != ':') continue;
        if (count == MOST_NAMES) return false;
        names[count] = murmur(start, (size_t)(stop - start), stop).h1;
        for (size_t other = firsts[depth]; other < count; other++)
            if (names[other] == names[count]) return false;
        count++;
    }
    extractor->extra.size = (size_t)(out - extractor->extra.bytes);
    extract_extra(extractor, field, mark);
    return true;
}

#endif
