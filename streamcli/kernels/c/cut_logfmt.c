/* Values of key=value lines. A key that occurs twice, in any case, is left to Python. */
#include "escapes.h"

INLINE bool cut_pairs(Cutter *cutter, const uint8_t *at, const uint8_t *end) {
    const uint8_t *limit = cutter->records.limit;
    uint32_t found = 0;
    while ((at = skip_blanks(at, end)) < end) {
        const uint8_t *key = at, *key_end = *at == '"' ? closing_quote(at + 1, end, limit) : end;
        if (key_end < end) {
            key++;
            at = key_end + 1;
        } else {
            while (at < end && *at != '=' && !is_blank(*at)) at++;
            key_end = at;
        }
        if (at == end || *at != '=') continue;
        size_t length = (size_t)(key_end - key);
        at++;
        bool is_quoted = at < end && *at == '"';
        const uint8_t *value = at + is_quoted;
        const uint8_t *stop = is_quoted ? closing_quote(value, end, limit)
                                        : find_either(value, end, limit, ' ', '\t');
        if (is_quoted && stop == end) break;
        at = stop + is_quoted;
        for (int field = 0; field < cutter->field_count; field++) {
            const Field *wanted = &cutter->fields[field];
            if (wanted->length != length || !same_name(key, wanted->name, length)) continue;
            if (found >> field & 1) return false;
            found |= 1u << field;
            if (is_quoted) cut_escaped(cutter, field, value, stop);
            else cut_span(cutter, field, value, stop);
        }
    }
    return true;
}

KERNEL(cut_logfmt) { return cut_records(args, cut_pairs, NULL); }

PyMethodDef logfmt_kernels[] = {EXPORT(cut_logfmt), {0}};
