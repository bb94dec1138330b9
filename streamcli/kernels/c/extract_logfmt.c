/* Values of key=value lines. Of a key that occurs twice, the first in the right case counts. */
#include "escapes.h"

INLINE bool extract_pairs(Extractor *extractor, const uint8_t *at, const uint8_t *end) {
    const uint8_t *limit = extractor->records.limit;
    uint32_t found = 0, exact = 0;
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
        for (int field = 0; field < extractor->field_count; field++) {
            const Field *wanted = &extractor->fields[field];
            if (wanted->length != length || !same_name(key, wanted->name, length)) continue;
            const bool is_exact = !memcmp(key, wanted->name, length);
            if ((is_exact ? exact : found) >> field & 1) continue;
            exact |= (uint32_t)is_exact << field;
            found |= 1u << field;
            if (is_quoted) extract_escaped(extractor, field, value, stop);
            else extract_span(extractor, field, value, stop);
        }
    }
    return true;
}

KERNEL(extract_logfmt) { return extract_records(args, extract_pairs, NULL); }

PyMethodDef logfmt_kernels[] = {EXPORT(extract_logfmt), {0}};
