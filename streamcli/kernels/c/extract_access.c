/* Fields of the common and combined log formats. Reads no further than the last one wanted. */
#include "escapes.h"

enum { IP, USER, TIME, REQUEST, METHOD, PATH, PROTOCOL, STATUS, BYTES, REFERER, AGENT, HOST,
       FORWARDED, REST, PARTS };
enum { ESCAPED = ~(1 << IP | 1 << TIME | 1 << STATUS | 1 << BYTES | 7 << HOST) };

typedef struct { const uint8_t *start, *end; } Part;

/* Takes ` "text"`, and returns what follows. NULL if it is not there. */
INLINE const uint8_t *take_quoted(const uint8_t *at, const uint8_t *end, const uint8_t *limit,
                                  Part *part, bool *may_escape) {
    if (end - at < 2 || at[0] != ' ' || at[1] != '"') return NULL;
    *part = (Part){at + 2, find_far(at + 2, end, limit, '"', '\\')};
    if (part->end < end && *part->end == '\\') {
        *may_escape = true;
        part->end = closing_quote(part->end, end, limit);
    }
    return part->end < end ? part->end + 1 : NULL;
}

INLINE const uint8_t *take_number(const uint8_t *at, const uint8_t *end, const uint8_t *limit,
                                  Part *part) {
    if (end - at < 2 || *at != ' ') return NULL;
    part->start = ++at;
    if (*at == '-') at++;
    else at = skip_digits(at, end, limit);
    part->end = at;
    return at > part->start && (at == end || *at == ' ') ? at : NULL;
}

INLINE void split_request(Part *parts, const uint8_t *limit) {
    const uint8_t *start = parts[REQUEST].start, *end = parts[REQUEST].end, *last = end;
    const uint8_t *space = find_byte(start, end, limit, ' ');
    parts[METHOD] = parts[PATH] = parts[PROTOCOL] = (Part){end, end};
    if (space == end) return;
    if (end - start >= 9 && !memcmp(end - 9, " HTTP/1.1", 9)) last -= 8;
    else while (last[-1] != ' ') last--;
    bool has_protocol = last - 1 > space && end - last >= 5 && !memcmp(last, "HTTP/", 5);
    parts[METHOD] = (Part){start, space};
    parts[PATH] = (Part){space + 1, has_protocol ? last - 1 : end};
    if (has_protocol) parts[PROTOCOL].start = last;
}

/* From the ` - ` after the address. A user's name may hold anything but a quote, so the timestamp
 * is found from the request. Mostly there is no user, and the timestamp has 26 bytes. */
INLINE bool find_user_and_time(const uint8_t *at, const uint8_t *end, const uint8_t *limit,
                               Part *parts) {
    const uint8_t *open = at + 5, *close = at + 32;
    if (end - at < 38 || memcmp(at + 3, "- [", 3) || memcmp(close, "] \"", 3) ||
        find_either(open + 1, close, limit, '"', '[') < close) {
        close = find_byte(at + 3, end, limit, '"') - 2;
        if (close + 2 == end || close - at < 7 || memcmp(close, "] ", 2)) return false;
        for (open = close; open > at + 5 && *open != '[';) open--;
        if (*open != '[' || open[-1] != ' ') return false;
    }
    parts[USER] = (Part){at + 3, open - 1};
    parts[TIME] = (Part){open + 1, close};
    return is_digit(open[1]);
}

/* A virtual host may stand before the client, and the client may be a list. */
static const uint8_t *find_clients(const uint8_t *at, const uint8_t *end, const uint8_t *limit,
                                   Part *parts) {
    const uint8_t *stop = find_byte(at, end, limit, ' ');
    if (stop > at && stop < end && stop[-1] != ',') {
        const uint8_t *next = stop + 1, *after = find_byte(next, end, limit, ' ');
        while (next < after && hexadecimal(next, end, 1) >= 0) next++;
        if (next < after && is_one_of(*next, ".:") && end - after > 3 &&
            (after[-1] == ',' || (!memcmp(after, " - ", 3) && after[3] != '['))) {
            parts[HOST] = (Part){at, stop};
            at = stop + 1, stop = after;
        }
    }
    for (const uint8_t *word = at; stop < end && stop - word > 1 && stop[-1] == ',';)
        stop = find_byte(word = stop + 1, end, limit, ' ');
    parts[IP] = (Part){at, find_byte(at, stop, limit, ',')};
    if (parts[IP].end < stop) parts[FORWARDED] = (Part){at, stop};
    return stop > at && stop[-1] != ' ' ? stop : end;
}

INLINE bool find_rest(const uint8_t *at, const uint8_t *end, const uint8_t *limit, Part *parts,
                      bool *may_escape) {
    Part forwarded = {end, end};
    const uint8_t *next = take_quoted(at, end, limit, &forwarded, may_escape);
    bool is_dash = forwarded.end - forwarded.start == 1 && *forwarded.start == '-';
    if (next && !is_dash && parts[FORWARDED].start == end) parts[FORWARDED] = forwarded;
    parts[REST] = (Part){next ? next : at, end};
    return true;
}

INLINE bool find_parts(const uint8_t *at, const uint8_t *end, const uint8_t *limit,
                       unsigned wanted, Part *parts, bool *may_escape) {
    parts[HOST] = parts[FORWARDED] = (Part){end, end};
    parts[IP] = (Part){at, find_either(at, end, limit, ' ', ',')};
    if (parts[IP].end == at || end - parts[IP].end < 7) return false;
    at = memcmp(parts[IP].end, " - ", 3) ? find_clients(at, end, limit, parts) : parts[IP].end;
    if (end - at < 7 || memcmp(at, " - ", 3)) return false;
    wanted &= ~(1u << HOST);
    if (wanted < 1u << USER && !memcmp(at + 3, "- [", 3) && is_digit(at[6])) return true;
    if (!find_user_and_time(at, end, limit, parts)) return false;
    if (wanted < 1u << REQUEST) return true;
    if (!(at = take_quoted(parts[TIME].end + 1, end, limit, &parts[REQUEST], may_escape)))
        return false;
    if (wanted & (1u << METHOD | 1u << PATH | 1u << PROTOCOL)) split_request(parts, limit);
    if (wanted < 1u << STATUS) return true;
    if (!(at = take_number(at, end, limit, &parts[STATUS])) || at - parts[STATUS].start != 3)
        return false;
    if (wanted < 1u << BYTES) return true;
    if (!(at = take_number(at, end, limit, &parts[BYTES]))) return false;
    if (wanted < 1u << REFERER) return true;
    if (end - at < 2 || at[1] != '"') { /* the common format */
        parts[REFERER] = parts[AGENT] = (Part){end, end};
        return find_rest(at, end, limit, parts, may_escape);
    }
    if (!(at = take_quoted(at, end, limit, &parts[REFERER], may_escape))) return false;
    if (wanted < 1u << AGENT) return true;
    if (!(at = take_quoted(at, end, limit, &parts[AGENT], may_escape))) return false;
    return wanted < 1u << FORWARDED || find_rest(at, end, limit, parts, may_escape);
}

INLINE bool extract_request(Extractor *extractor, const uint8_t *at, const uint8_t *end) {
    bool may_escape = false;
    Part parts[PARTS];
    if (at < end && is_blank(*at)) at = skip_blanks(at, end);
    const unsigned wanted = *(const unsigned *)extractor->memory;
    if (wanted >> PARTS || !find_parts(at, end, extractor->records.limit, wanted, parts, &may_escape)) return false;
    may_escape |= wanted >> USER & 1;
    for (int field = 0; field < extractor->field_count; field++) {
        Part part = parts[extractor->fields[field].number];
        if (extractor->fields[field].number == BYTES && *part.start == '-') {
            size_t mark = extractor->extra.size;
            output_add(&extractor->extra, "0", 1);
            extract_extra(extractor, field, mark);
        } else if (may_escape && ESCAPED >> extractor->fields[field].number & 1) {
            extract_escaped(extractor, field, part.start, part.end);
        } else {
            extract_span(extractor, field, part.start, part.end);
        }
    }
    return true;
}

static void extract_other_rows(Extractor *extractor, size_t first, size_t stop) { extract_rows(extractor, extract_request, first, stop); }

/* The place of the first set bit, or 64. */
INLINE uint32_t first_bit(uint64_t mask) { return mask ? (uint32_t)__builtin_ctzll(mask) : 64; }

/* The offset of the first quote or backslash, if it is among the next 128 bytes, and else 128. */
INLINE uint32_t next_quote(At at, Equal64 equal) {
    const uint32_t near = first_bit(equal(at, '"') | equal(at, '\\'));
    return near < 64 ? near : 64 + first_bit(equal(at + 64, '"') | equal(at + 64, '\\'));
}

/* The lengths of ` - - [`, of a timestamp, of `] "`, of ` HTTP/1.1` and of ` 200 `. */
enum { BEFORE_TIME = 6, TIME_LENGTH = 26, AFTER_TIME = 3, PROTOCOL_LENGTH = 9, STATUS_LENGTH = 5 };
/* The client, the timestamp, three quoted texts, the numbers, and a last load of 64 bytes. */
enum { USUAL_REACH = 64 + (BEFORE_TIME + TIME_LENGTH + AFTER_TIME + 1) + 3 * (128 + 3) + 16 + 64 };

/* A shortcut for the usual line, which gives the same parts as `find_parts` or else returns false. That
 * line has one client, no user, no escapes, a request of three words and a size. USUAL_REACH bytes from
 * its start must be readable. */
INLINE bool find_usual_parts(At data, Span line, unsigned wanted, Span *parts, Equal64 equal) {
    const uint32_t ip_end = line.start + first_bit(equal(data + line.start, ' ') | equal(data + line.start, ','));
    const uint32_t time = ip_end + BEFORE_TIME, request = time + TIME_LENGTH + AFTER_TIME;
    if (data[line.start] <= ' ' || ip_end == line.start || request + 3 > line.end ||
        memcmp(data + ip_end, " - - [", BEFORE_TIME) || !is_digit(data[time]))
        return false;
    parts[IP] = (Span){line.start, ip_end};
    if (wanted < 1u << USER) return true;
    if (first_bit(equal(data + time, '"') | equal(data + time, '[')) != request - 1 - time ||
        memcmp(data + time + TIME_LENGTH, "] \"", AFTER_TIME))
        return false;
    parts[USER] = (Span){ip_end + 3, ip_end + 4}, parts[TIME] = (Span){time, time + TIME_LENGTH};
    if (wanted < 1u << REQUEST) return true;

    const uint32_t close = request + next_quote(data + request, equal), space = request + first_bit(equal(data + request, ' '));
    const uint32_t path_end = close - PROTOCOL_LENGTH;
    if (close >= line.end || data[close] != '"' || data[space] != ' ' || space >= path_end || memcmp(data + path_end, " HTTP/", 6) ||
        (data[close - 3] == ' ') | (data[close - 2] == ' ') | (data[close - 1] == ' '))
        return false;
    parts[REQUEST] = (Span){request, close}, parts[METHOD] = (Span){request, space};
    parts[PATH] = (Span){space + 1, path_end}, parts[PROTOCOL] = (Span){path_end + 1, close};
    if (wanted < 1u << STATUS) return true;

    const Bytes16 numbers = load16(data + close + 1, data + close + 17);
    const uint32_t digits = between16(numbers, '0', '9'), spaces = equal16(numbers, ' ');
    const uint32_t size = close + 1 + STATUS_LENGTH;
    if (size > line.end || (digits & 0xe) != 0xe || (spaces & 0x11) != 0x11) return false; /* three digits between spaces */
    parts[STATUS] = (Span){close + 2, size - 1};
    if (wanted < 1u << BYTES) return true;
    uint32_t at = size + first_bit(~(uint64_t)(digits >> STATUS_LENGTH));
    if (at == size || at > line.end || (at < line.end && data[at] != ' ')) return false;
    parts[BYTES] = (Span){size, at};

    for (int part = REFERER; part <= AGENT && wanted >> part; part++) {
        const uint32_t stop = at + 2 + next_quote(data + at + 2, equal);
        if (stop >= line.end || memcmp(data + at, " \"", 2) || data[stop] != '"') return false;
        parts[part] = (Span){at + 2, stop};
        at = stop + 1;
    }
    return true;
}

INLINE void extract_log_rows(Extractor *extractor, Equal64 equal) {
    const Extractor own = *extractor; /* so that the compiler knows that the spans do not overwrite it */
    const size_t size = (size_t)(own.records.limit - own.records.data);
    unsigned wanted = 0; /* a bit for each part */
    for (int field = 0; field < own.field_count; field++)
        wanted |= 1u << ((size_t)own.fields[field].number < PARTS ? own.fields[field].number : PARTS);
    *(unsigned *)extractor->memory = wanted;
    size_t row = 0;
    /* The shortcut is given up once about half of the lines have failed it. */
    for (size_t failures = 0; wanted < 1u << HOST && row < own.records.count && failures < 32 + row / 2; row++) {
        const Span line = own.records.spans[row];
        Span parts[HOST];
        for (size_t offset = 0; offset <= 128 && row + 24 < own.records.count; offset += 64)
            __builtin_prefetch(own.records.data + own.records.spans[row + 24].start + offset);
        if (size - line.start >= USUAL_REACH && find_usual_parts(own.records.data, line, wanted, parts, equal))
            for (int field = 0; field < own.field_count; field++) own.fields[field].spans[row] = parts[own.fields[field].number];
        else
            extract_other_rows(extractor, row, row + 1), failures++;
    }
    extract_other_rows(extractor, row, own.records.count);
}

static void extract_log(Extractor *extractor) { extract_log_rows(extractor, equal64); }

#ifdef AVX2
AVX2 static void extract_log_avx2(Extractor *extractor) { extract_log_rows(extractor, equal64_avx2); }
#endif

#ifdef AVX512
AVX512 static void extract_log_avx512(Extractor *extractor) { extract_log_rows(extractor, equal64_avx512); }
#endif

KERNEL(extract_access) {
    unsigned wanted; /* extract_log_rows sets it for extract_request */
    RETURN_EXTRACTED(args, &wanted, WIDEST(extract_log, &extractor));
}

PyMethodDef access_kernels[] = {EXPORT(extract_access), {0}};
