/* The shapes by which `profile` finds the fields and the timestamps of many records at once. */
#include "candidates.h"
#include "extraction.h"
#include "shapes.h"

SHAPE(json_names) {
    for (; at < end; at++) {
        if (*at == '"') {
            const uint8_t *start = at;
            if ((at = closing_quote(at + 1, end, shaping->limit)) == end) break;
            const uint8_t *next = skip_blanks(at + 1, end);
            if (next < end && *next == ':') out = put_text(out, start, at, shaping->limit);
        } else if (is_one_of(*at, "{}[]")) {
            const uint8_t *next = skip_blanks(at + 1, end);
            *out++ = *at == '[' && next < end && *next == ']' ? '(' : *at;
        }
    }
    return out;
}

SHAPE(timestamp_like) { return may_be_timestamp(at, end, shaping->limit) ? put_text(out, at, end, shaping->limit) : out; }
