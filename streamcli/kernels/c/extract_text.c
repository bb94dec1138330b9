/* Fields of plain text: between runs of blanks, or between delimiters. */
#include "extract_unquoted.h"

INLINE void extract_word(Extractor *extractor, int field, const uint8_t *at, const uint8_t *end) {
    const uint8_t *limit = extractor->records.limit;
    Py_ssize_t left = extractor->fields[field].number;
    uint32_t after_blank = 1;
    if (left == 0 && at < end && !is_blank(*at)) {
        extract_span(extractor, field, at, find_either(at, end, limit, ' ', '\t'));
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
                extract_span(extractor, field, at + done, find_either(at + done, end, limit, ' ', '\t'));
            return;
        }
    }
}

INLINE void extract_word_from_end(Extractor *extractor, int field, const uint8_t *at, const uint8_t *end) {
    const uint8_t *start = end;
    for (Py_ssize_t left = extractor->fields[field].number; left < 0; left++) {
        for (end = start; end > at && is_blank(end[-1]);) end--;
        for (start = end; start > at && !is_blank(start[-1]);) start--;
        if (start == end) return;
    }
    extract_span(extractor, field, start, end);
}

INLINE bool extract_words_record(Extractor *extractor, const uint8_t *at, const uint8_t *end) {
    for (int field = 0; field < extractor->field_count; field++) {
        if (extractor->fields[field].number < 0) extract_word_from_end(extractor, field, at, end);
        else extract_word(extractor, field, at, end);
    }
    return true;
}

INLINE const uint8_t *next_delimiter(const Extractor *extractor, const uint8_t *at, const uint8_t *end) {
    if (extractor->delimiter_length == 1)
        return find_byte(at, end, extractor->records.limit, *extractor->delimiter);
    return find_text(at, end, extractor->records.limit, extractor->delimiter,
                     (size_t)extractor->delimiter_length);
}

INLINE bool extract_delimited_record(Extractor *extractor, const uint8_t *start, const uint8_t *end) {
    for (int field = 0; field < extractor->field_count; field++) {
        Py_ssize_t left = extractor->fields[field].number;
        const uint8_t *at = start, *stop;
        if (left < 0)
            for (left++; (stop = next_delimiter(extractor, at, end)) < end; left++)
                at = stop + extractor->delimiter_length;
        for (at = start; (stop = next_delimiter(extractor, at, end)) < end && left > 0; left--)
            at = stop + extractor->delimiter_length;
        if (left == 0) extract_span(extractor, field, at, stop);
    }
    return true;
}

INLINE void extract_delimited_rows(Extractor *extractor, Equal64 equal) {
    const size_t row = extract_while_unquoted(extractor, extract_delimited_record, false, equal);
    extract_rows(extractor, extract_delimited_record, row, extractor->records.count);
}

static void extract_all_delimited(Extractor *extractor) { extract_delimited_rows(extractor, equal64); }

#ifdef AVX2
AVX2 static void extract_all_delimited_avx2(Extractor *extractor) { extract_delimited_rows(extractor, equal64_avx2); }
#endif

KERNEL(extract_words) { return extract_records(args, extract_words_record, NULL); }
KERNEL(extract_delimited) { RETURN_EXTRACTED(args, NULL, FASTEST(extract_all_delimited, &extractor)); }

PyMethodDef text_kernels[] = {EXPORT(extract_words), EXPORT(extract_delimited), {0}};
