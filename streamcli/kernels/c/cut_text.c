/* Fields of plain text: between runs of blanks, or between delimiters. */
#include "cutting.h"

INLINE void cut_word(Cutter *cutter, int field, const uint8_t *at, const uint8_t *end) {
    const uint8_t *limit = cutter->records.limit;
    Py_ssize_t left = cutter->fields[field].number;
    uint32_t after_blank = 1;
    if (left == 0 && at < end && !is_blank(*at)) {
        cut_span(cutter, field, at, find_either(at, end, limit, ' ', '\t'));
        return;
    }
    for (size_t done = 0, size = (size_t)(end - at); done < size; done += 16) {
        Bytes16 bytes = load16(at + done, limit);
        uint32_t blanks = equal16(bytes, ' ') | equal16(bytes, '\t');
        uint32_t starts = ~blanks & (blanks << 1 | after_blank) & 0xffff;
        after_blank = blanks >> 15;
        for (; starts; starts &= starts - 1) {
            if (left--) continue;
            done += (size_t)__builtin_ctz(starts);
            if (done < size)
                cut_span(cutter, field, at + done, find_either(at + done, end, limit, ' ', '\t'));
            return;
        }
    }
}

INLINE void cut_word_from_end(Cutter *cutter, int field, const uint8_t *at, const uint8_t *end) {
    const uint8_t *start = end;
    for (Py_ssize_t left = cutter->fields[field].number; left < 0; left++) {
        for (end = start; end > at && is_blank(end[-1]);) end--;
        for (start = end; start > at && !is_blank(start[-1]);) start--;
        if (start == end) return;
    }
    cut_span(cutter, field, start, end);
}

INLINE bool cut_words_record(Cutter *cutter, const uint8_t *at, const uint8_t *end) {
    for (int field = 0; field < cutter->field_count; field++) {
        if (cutter->fields[field].number < 0) cut_word_from_end(cutter, field, at, end);
        else cut_word(cutter, field, at, end);
    }
    return true;
}

INLINE const uint8_t *next_delimiter(const Cutter *cutter, const uint8_t *at, const uint8_t *end) {
    if (cutter->delimiter_length == 1)
        return find_byte(at, end, cutter->records.limit, *cutter->delimiter);
    return find_text(at, end, cutter->records.limit, cutter->delimiter,
                     (size_t)cutter->delimiter_length);
}

INLINE bool cut_delimited_record(Cutter *cutter, const uint8_t *start, const uint8_t *end) {
    for (int field = 0; field < cutter->field_count; field++) {
        Py_ssize_t left = cutter->fields[field].number;
        const uint8_t *at = start, *stop;
        if (left < 0)
            for (left++; (stop = next_delimiter(cutter, at, end)) < end; left++)
                at = stop + cutter->delimiter_length;
        for (at = start; (stop = next_delimiter(cutter, at, end)) < end && left > 0; left--)
            at = stop + cutter->delimiter_length;
        if (left == 0) cut_span(cutter, field, at, stop);
    }
    return true;
}

KERNEL(cut_words) { return cut_records(args, cut_words_record, NULL); }
KERNEL(cut_delimited) { return cut_records(args, cut_delimited_record, NULL); }

PyMethodDef text_kernels[] = {EXPORT(cut_words), EXPORT(cut_delimited), {0}};
