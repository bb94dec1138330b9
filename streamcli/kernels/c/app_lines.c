/* Reads the lines of an application log by the layouts that kernels/app_steps.py describes. */
#include "extraction.h"
#include "multiline.h"
#include "precedents.h"

enum { END, MARK, STAMP, LEVEL, LETTER, NUMBER, GROUP, WORD, NAME, CELL, NO_LEVEL, LAST_NAME };
enum { TIME_FIELD, LEVEL_FIELD, LOGGER, THREAD, MESSAGE, LINE, NO_FIELD };
enum { ACCEPTS = 1, SPACED = 2, CAPITALS = 4, ANY_CAPITALS = 8 };
enum { NO_FIT, FITS, HAS_CLOCK };
enum { MOST_LAYOUTS = 8, MOST_STEPS = 32, SHAPE_SIZE = 64, LEVEL_SIZE = 16, MOST_LEVELS = 127 };
enum { LAYOUT_SIZE = 4 * MOST_STEPS + SHAPE_SIZE, NEAR = 200, SLOTS = 1024, HEAD_SLOTS = 32 };

typedef struct { uint8_t operation, byte, field, flags; } Step;
typedef struct { At start, end; } Piece;
typedef uint64_t Packed; /* a piece as a Span, which is written and read whole to spare a stall */

/* A line's start through the first step that accepts, and the fields in it, counted from that start. */
typedef struct { Precedent text; Packed fields[MESSAGE]; } Head;

typedef struct {
    Step steps[MOST_STEPS];
    uint8_t shape[SHAPE_SIZE];
    Precedent stamp; /* the last timestamp, and the byte after it */
    Head heads[HEAD_SLOTS]; /* recent ones, by the two bytes at `level_offset` */
    size_t level_offset;
    const Step *after_head; /* NULL if a head may have names in it, and so would seldom recur */
} Layout;

typedef struct {
    Layout layouts[MOST_LAYOUTS];
    size_t count;
    At levels;
    uint8_t slots[SLOTS]; /* a hash table of the levels' numbers, counted from 1 */
    bool needs_only_head; /* no wanted field comes after the timestamp and the level */
    bool needs_line;
} Program;

INLINE bool is_alphanumeric(uint8_t byte) { return is_letter(byte) || is_digit(byte); }

/* The first eight bytes of a word of letters and digits, in lower case. */
INLINE uint64_t key_of(At word, size_t length, At limit) {
    uint64_t key = 0;
    if (limit - word >= 8) memcpy(&key, word, 8);
    else memcpy(&key, word, length);
    return (key | 0x2020202020202020u) & UINT64_MAX >> (length < 8 ? 64 - 8 * length : 0);
}

INLINE size_t slot_of(uint64_t key) { return key * 0x9E3779B97F4A7C15u >> 54; }

INLINE bool is_level(const Program *program, At word, size_t length, At limit) {
    if (length >= LEVEL_SIZE) return false;
    const uint64_t key = key_of(word, length, limit);
    for (size_t slot = slot_of(key); program->slots[slot]; slot = (slot + 1) % SLOTS) {
        At name = program->levels + (program->slots[slot] - 1) * LEVEL_SIZE;
        if (!memcmp(name, &key, 8) && !name[length] && (length <= 8 || same_name(word, name, length))) return true;
    }
    return false;
}

/* The end of a run of letters and digits. It also tells whether any of them is a small letter. */
INLINE At end_of_word(At at, At end, At limit, bool *has_small) {
    *has_small = false;
    for (uint32_t length = 16; length == 16; at += length) {
        const Bytes16 bytes = load16(at, limit);
        const uint32_t small = between16(bytes, 'a', 'z');
        const uint32_t within = small | between16(bytes, 'A', 'Z') | between16(bytes, '0', '9');
        length = (uint32_t)__builtin_ctz(~within | 1u << (end - at < 16 ? end - at : 16));
        *has_small |= (small & ((1u << length) - 1)) != 0;
    }
    return at;
}

static bool has_level(const Program *program, At at, At end, At limit) {
    bool has_small;
    for (end = end - at > NEAR ? at + NEAR : end; at < end;) {
        At word = at++;
        if (!is_letter(*word)) continue;
        at = end_of_word(word, end, limit, &has_small);
        if (is_level(program, word, (size_t)(at - word), limit)) return true;
    }
    return false;
}

INLINE bool has_two_digits(At at, At end) { return end - at >= 2 && is_digit(at[0]) && is_digit(at[1]); }

static At after_fraction_and_zone(At at, At end) {
    if (end - at >= 2 && is_one_of(*at, ".,:") && is_digit(at[1]))
        for (at++; at < end && is_digit(*at);) at++;
    if (at < end && *at == 'Z') return at + 1;
    if (at == end || !is_one_of(*at, "+-") || !has_two_digits(at + 1, end)) return at;
    at += 3;
    At minutes = at + (at < end && *at == ':');
    return has_two_digits(minutes, end) ? minutes + 2 : at;
}

/* Whether this byte ends a timestamp, whatever comes after it. */
INLINE bool ends_stamp(At at, At end) { return at < end && is_one_of(*at, " \t]|"); }

static At after_new_stamp(Layout *layout, At start, At end) {
    At at = start;
    for (At part = layout->shape; *part; part++) {
        At before = at;
        if (*part == 'f') at = after_fraction_and_zone(at, end);
        else if (*part == '0') while (at < end && is_digit(*at)) at++;
        else if (*part == 'a') while (at < end && is_letter(*at)) at++;
        else if (*part == ' ') while (at < end && *at == ' ') at++;
        else at += at < end && *at == *part;
        if (at == before && *part != 'f') return NULL;
    }
    if (ends_stamp(at, end)) remember(&layout->stamp, start, at);
    return at;
}

INLINE At after_stamp(Layout *layout, At at, At end, At limit) {
    return follows(&layout->stamp, at, end, limit) ? at + layout->stamp.length : after_new_stamp(layout, at, end);
}

/* Does what `find_either` does, and mostly without a loop. */
INLINE At find_stop(At at, At end, At limit, uint8_t a, uint8_t b, Equal64 equal) {
    const uint64_t stops = limit - at >= 64 ? equal(at, a) | equal(at, b) : 0;
    if (__builtin_expect(!stops, 0)) return find_either(at, end, limit, a, b);
    at += __builtin_ctzll(stops);
    return at < end ? at : end;
}

INLINE At after_group(uint8_t opener, At at, At end, At limit, Equal64 equal) {
    const uint8_t closer = opener == '(' ? ')' : opener + 2;
    if (at == end || *at != opener) return NULL;
    for (size_t depth = 1; depth; depth += *at == opener ? 1 : -1)
        if ((at = find_stop(at + 1, end, limit, opener, closer, equal)) == end) return NULL;
    return at + 1;
}

/* Reads a word and the `mark` that ends it, which may be attached or stand alone. */
INLINE At after_name(uint8_t mark, At at, At end, At limit, Piece *value, bool is_wanted, Equal64 equal) {
    At stop = find_stop(at, end, limit, ' ', '\t', equal);
    if (stop == at) return NULL;
    value->end = stop;
    if (mark == '\t') {
        if (stop == end || *stop != '\t' || (++stop < end && *stop == '{')) return NULL;
    } else if (mark) {
        At next = skip_blanks(stop, end);
        if (next < end && *next == mark && (next + 1 == end || is_blank(next[1]))) stop = next + 1;
        else if (stop - at > 1 && stop[-1] == mark) value->end--;
        else return NULL;
    }
    if (!is_wanted) return stop;
    At number = value->end;
    while (number > at && is_digit(number[-1])) number--;
    if (number < value->end && number - at > 1 && number[-1] == ':') value->end = number - 1;
    return stop;
}

INLINE Piece trimmed(At start, At end) {
    start = skip_blanks(start, end);
    while (end > start && is_blank(end[-1])) end--;
    return (Piece){start, end};
}

/* Moves a dotted name in parentheses from the end of the message to a field of its own. */
static bool take_last_name(Piece *message, Piece *name) {
    if (message->start == message->end || message->end[-1] != ')') return false;
    At at = message->end - 1;
    bool has_dot = false;
    for (; at > message->start && (is_alphanumeric(at[-1]) || is_one_of(at[-1], "._$-")); at--)
        has_dot |= at[-1] == '.';
    if (!has_dot || at == message->start || at[-1] != '(' || !is_letter(*at)) return false;
    *name = (Piece){at, message->end - 1};
    *message = trimmed(message->start, at - 1);
    return true;
}

static const char *spelled_out(uint8_t letter) {
    static const char *const names[] = {"INFO", "WARNING", "ERROR", "DEBUG", "FATAL", "VERBOSE", "TRACE", "NOTICE", "CRITICAL"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        if (names[i][0] == letter) return names[i];
    return NULL;
}

INLINE Packed packed(Piece piece, At data) {
    return (uint64_t)(piece.start - data) | (uint64_t)(piece.end - data) << 32;
}

INLINE At after_indent(At at, At end) {
    at += at < end && *at == ' ';
    return at + (at < end && *at == ' ');
}

/* The line must have PRECEDENT_SIZE bytes in its buffer. */
INLINE Head *head_for(Layout *layout, At line) {
    return &layout->heads[(line[layout->level_offset] + 2u * line[layout->level_offset + 1]) % HEAD_SLOTS];
}

/* Keeps the head of a line, which ends at `at`. */
static void remember_head(Layout *layout, const Column *lines, At line, At at, At level, const Packed *fields) {
    if (at - line >= PRECEDENT_SIZE - 1 || lines->limit - line < PRECEDENT_SIZE) return;
    if (!layout->level_offset && level) layout->level_offset = (size_t)(level - line);
    Head *head = head_for(layout, line);
    remember(&head->text, line, at);
    if (is_blank(at[-1])) allow_any_word(&head->text);
    for (int field = 0; fields && field < MESSAGE; field++)
        head->fields[field] = fields[field] ? fields[field] - packed((Piece){line, line}, lines->data) : 0;
}

/* Returns the length of a line's head if a recent line had the like, and else 0. It gives the head's fields. */
INLINE size_t known_head(Layout *layout, const Column *lines, At line, At end, Packed *fields) {
    if (!layout->after_head || lines->limit - line < PRECEDENT_SIZE) return 0;
    const Head *head = head_for(layout, line);
    if (!follows(&head->text, line, end, lines->limit)) return 0;
    for (int field = 0; fields && field < MESSAGE; field++)
        fields[field] = head->fields[field] + packed((Piece){line, line}, lines->data);
    return head->text.length;
}

/* Returns whether a line fits a layout. If so, `fields` has the pieces of the line that it gave. */
INLINE bool read_line(const Program *program, Layout *layout, const Column *lines, At line, At end, Packed *fields,
                      Equal64 equal) {
    At limit = lines->limit, at = line + known_head(layout, lines, line, end, fields);
    if (at > line && program->needs_only_head) return true;
    Packed values[NO_FIELD + 1];
    unsigned pending = 0; /* a bit for each of the values that no step has accepted yet */
    At message = at > line ? at : NULL, level = NULL;
    bool must_fit_whole = false, may_recur = true, has_small;
    const Step *step = message ? layout->after_head : layout->steps;
    if (!message && step->operation == LEVEL) at = after_indent(at, end);
    for (; step->operation != END && step->operation != LAST_NAME; step++) {
        At stop = NULL;
        Piece value = {at, NULL};
        switch (step->operation) {
        case MARK:
            if (at < end && *at == step->byte) value.end = stop = at + 1;
            break;
        case STAMP:
            value.end = stop = after_stamp(layout, at, end, limit);
            may_recur &= stop && ends_stamp(stop, end);
            break;
        case LEVEL:
            if (at == end || !is_letter(*at)) break;
            value.end = stop = end_of_word(at, end, limit, &has_small);
            if (is_level(program, at, (size_t)(stop - at), limit)) {
                level = at, may_recur &= !is_digit(stop[-1]); /* DEBUG5 is a level, but DEBUG6 is none */
                if (has_small && step->flags & CAPITALS) stop = NULL;
            } else {
                must_fit_whole = true;
                if (has_small || !(step->flags & ANY_CAPITALS) || stop - at < 3) stop = NULL;
            }
            break;
        case LETTER:
            if (at < end && spelled_out(*at) && (at + 1 == end || !is_letter(at[1]))) level = at, value.end = stop = at + 1;
            break;
        case NUMBER:
            if (at < end && is_digit(*at)) value.end = stop = skip_digits(at, end, limit);
            break;
        case GROUP:
            stop = after_group(step->byte, at, end, limit, equal);
            if (stop && fields && step->field != NO_FIELD) value = trimmed(at + 1, stop - 1);
            break;
        case WORD:
            value.end = find_byte(at, find_either(at, end, limit, ' ', '\t'), limit, step->byte);
            if (value.end > at && value.end < end && *value.end == step->byte) stop = value.end + 1;
            break;
        case NAME:
            stop = after_name(step->byte, at, end, limit, &value, fields && step->field != NO_FIELD, equal);
            break;
        case CELL:
            stop = find_byte(at, end, limit, step->byte);
            value = trimmed(at, stop);
            stop = stop < end ? stop + 1 : NULL;
            break;
        default:
            if (!has_level(program, at, end, limit)) value.end = stop = at;
        }
        if (!stop || (step->flags & SPACED && stop < end && !is_blank(*stop))) {
            if (must_fit_whole) return false;
            break;
        }
        /* Padding makes two blanks after a level as likely as one, so no branch decides that. */
        if (step->operation == LEVEL && end - stop > 1) stop += (stop[0] == ' ') & (stop[1] == ' ');
        at = skip_blanks(stop, end);
        if (fields && step->field != NO_FIELD) values[step->field] = packed(value, lines->data), pending |= 1u << step->field;
        if (!(step->flags & ACCEPTS)) continue;
        message = at;
        for (; pending; pending &= pending - 1) fields[__builtin_ctz(pending)] = values[__builtin_ctz(pending)];
        if (step + 1 == layout->after_head && may_recur && !must_fit_whole && at > line && at < end)
            remember_head(layout, lines, line, at, level, fields);
        if (program->needs_only_head && !must_fit_whole) return true;
    }
    if (!message) return false;
    Piece text = trimmed(message, end), name;
    if (step->operation == LAST_NAME) {
        if (!take_last_name(&text, &name)) {
            if (must_fit_whole) return false;
        } else if (fields) {
            fields[step->field] = packed(name, lines->data);
        }
    }
    if (fields) fields[MESSAGE] = packed(text, lines->data);
    return true;
}

/* Reads a record's first line by the first layout that fits, and returns whether any does. */
INLINE bool read_record(Program *program, const Column *records, At at, At end, Packed *fields, Equal64 equal) {
    /* A head has no line end in it, so the line's own need not be found. */
    if (program->needs_only_head && !program->needs_line && known_head(program->layouts, records, at, end, fields)) return true;
    end = end_of_line(at, end, records->limit, equal);
    for (size_t i = 0; i < program->count; i++) {
        memset(fields, 0, (NO_FIELD + 1) * sizeof *fields);
        fields[LINE] = packed((Piece){at, end}, records->data);
        if (read_line(program, &program->layouts[i], records, at, end, fields, equal)) return true;
    }
    return false;
}

INLINE void store_fields(Extractor *extractor, size_t row, const Packed *fields) {
    for (int field = 0; field < extractor->field_count; field++) {
        const Py_ssize_t number = extractor->fields[field].number;
        Span value;
        memcpy(&value, &fields[number], sizeof value);
        extractor->fields[field].spans[row] = value;
        if (number != LEVEL_FIELD || value.end - value.start != 1) continue;
        const char *name = spelled_out(extractor->records.data[value.start]);
        if (!name) continue;
        const size_t mark = extractor->extra.size;
        output_add(&extractor->extra, name, strlen(name));
        extractor->row = row;
        extract_extra(extractor, field, mark);
    }
}

/* Reads some records by the first layout, a step at a time, so that no line has to wait for another.
 * `places` gets the start of each message, or NULL if the head is not a known one or a step fails. */
INLINE void read_batch(Layout *layout, const Column *records, size_t first, size_t count, Piece *places,
                       Packed (*fields)[NO_FIELD + 1], Equal64 equal) {
    At data = records->data, limit = records->limit;
    for (size_t i = 0; i < count; i++) {
        At line = data + records->spans[first + i].start, end = data + records->spans[first + i].end;
        __builtin_prefetch(line + 8192), __builtin_prefetch(line + 8192 + 64);
        const size_t length = known_head(layout, records, line, end, fields[i]);
        places[i] = (Piece){length ? line + length : NULL, end_of_line(line, end, limit, equal)};
    }
    for (const Step *next = layout->after_head; next->operation != END; next++) {
        const Step step = *next;
        for (size_t i = 0; i < count; i++) {
            At at = places[i].start, end = places[i].end, stop;
            if (!at) continue;
            Piece value = {at, NULL};
            if (step.operation == MARK) stop = at < end && *at == step.byte ? at + 1 : NULL;
            else if (step.operation == NUMBER) stop = at < end && is_digit(*at) ? skip_digits(at, end, limit) : NULL;
            else if (step.operation == GROUP) stop = after_group(step.byte, at, end, limit, equal);
            else stop = after_name(step.byte, at, end, limit, &value, step.field != NO_FIELD, equal);
            if (stop && step.flags & SPACED && stop < end && !is_blank(*stop)) stop = NULL;
            places[i].start = stop ? skip_blanks(stop, end) : NULL;
            if (!stop || step.field == NO_FIELD) continue;
            value = step.operation == GROUP ? trimmed(at + 1, stop - 1) : step.operation == NAME ? value : (Piece){at, stop};
            fields[i][step.field] = packed(value, data);
        }
    }
}

/* Whether `read_batch` knows all steps of a layout, and the message starts after the last. */
static bool suits_batches(const Layout *layout) {
    const Step *step = layout->after_head;
    if (!step) return false;
    while (step->operation == MARK || step->operation == NUMBER || step->operation == GROUP || step->operation == NAME) step++;
    return step->operation == END && step[-1].flags & ACCEPTS;
}

INLINE void extract_all_by(Extractor *extractor, Equal64 equal) {
    enum { BATCH_SIZE = 32 };
    Program *const program = extractor->memory;
    const Column records = extractor->records;
    const bool in_batches = !program->needs_only_head && !program->needs_line && suits_batches(program->layouts);
    for (size_t first = 0; first < records.count; first += BATCH_SIZE) {
        const size_t count = records.count - first < BATCH_SIZE ? records.count - first : BATCH_SIZE;
        Piece places[BATCH_SIZE];
        Packed fields[BATCH_SIZE][NO_FIELD + 1];
        if (in_batches) read_batch(program->layouts, &records, first, count, places, fields, equal);
        for (size_t i = 0, row = first; i < count; i++, row++) {
            if (in_batches && places[i].start) {
                fields[i][MESSAGE] = packed(trimmed(places[i].start, places[i].end), records.data);
            } else {
                prefetch_ahead(&records, row);
                At at = records.data + records.spans[row].start, end = records.data + records.spans[row].end;
                if (!read_record(program, &records, at, end, fields[i], equal)) memset(fields[i], 0, sizeof *fields);
            }
            store_fields(extractor, row, fields[i]);
        }
    }
}

static bool has_clock(At line, At end) {
    At at = after_indent(line, end);
    if (at == end || is_blank(*at)) return false;
    end = end - line > NEAR ? line + NEAR : end;
    for (size_t digits = 0; at < end; digits = is_digit(*at) ? digits + 1 : 0, at++) {
        if (!digits || !has_two_digits(at + 1, end)) continue;
        if (*at == ':' || (*at == '.' && end - at > 4 && is_one_of(at[3], ":.") && is_digit(at[4]))) return true;
        if (digits >= 6 && is_one_of(*at, " T") && end - at > 6 && has_two_digits(at + 3, end) && has_two_digits(at + 5, end))
            return true;
    }
    return false;
}

INLINE void fit_all_by(Program *program, const Column lines, uint8_t *restrict fits, Equal64 equal) {
    for (size_t row = 0; row < lines.count; row++) {
        At at = lines.data + lines.spans[row].start, end = lines.data + lines.spans[row].end;
        prefetch_ahead(&lines, row);
        size_t i = 0;
        while (i < program->count && !read_line(program, &program->layouts[i], &lines, at, end, NULL, equal)) i++;
        fits[row] = i < program->count ? FITS : has_clock(at, end) ? HAS_CLOCK : NO_FIT;
    }
}

static void fit_all(Program *program, const Column lines, uint8_t *fits) { fit_all_by(program, lines, fits, equal64); }
static void extract_all(Extractor *extractor) { extract_all_by(extractor, equal64); }

#ifdef AVX2
AVX2 static void fit_all_avx2(Program *program, const Column lines, uint8_t *fits) { fit_all_by(program, lines, fits, equal64_avx2); }
AVX2 static void extract_all_avx2(Extractor *extractor) { extract_all_by(extractor, equal64_avx2); }
#endif

#ifdef AVX512
AVX512 static void extract_all_avx512(Extractor *extractor) { extract_all_by(extractor, equal64_avx512); }
#endif

static bool is_sound(const Layout *layout) {
    bool holds = layout->steps[MOST_STEPS - 1].operation == END && !layout->shape[SHAPE_SIZE - 1];
    for (const Step *step = layout->steps; holds && step->operation != END; step++)
        holds = step->operation <= LAST_NAME && (step->field <= THREAD || step->field == NO_FIELD) &&
                (step->operation != GROUP || is_one_of(step->byte, "[({<"));
    return holds;
}

/* Returns the step after the first that accepts, if only marks, numbers, the time and the level lead there. */
static const Step *after_plain_head(const Step *step) {
    for (; step->operation >= MARK && step->operation <= NUMBER && !is_digit(step->byte); step++)
        if (step->flags & ACCEPTS) return step + 1;
    return NULL;
}

static bool open_program(Program *program, PyObject *given) {
    At bytes = (At)PyBytes_AsString(given);
    const size_t size = (size_t)PyBytes_Size(given), start_of_levels = 1 + bytes[0] * (size_t)LAYOUT_SIZE;
    if (!require(bytes[0] <= MOST_LAYOUTS && size >= start_of_levels && (size - start_of_levels) % LEVEL_SIZE == 0 &&
                 size - start_of_levels <= MOST_LEVELS * LEVEL_SIZE, "bad program"))
        return false;
    *program = (Program){.count = bytes[0], .levels = bytes + start_of_levels, .needs_only_head = true};
    for (size_t i = 0; i < program->count; i++) {
        Layout *layout = &program->layouts[i];
        memcpy(layout->steps, bytes + 1 + i * LAYOUT_SIZE, sizeof layout->steps);
        memcpy(layout->shape, bytes + 1 + i * LAYOUT_SIZE + sizeof layout->steps, SHAPE_SIZE);
        if (!require(is_sound(layout), "bad layout")) return false;
        layout->after_head = after_plain_head(layout->steps);
    }
    for (size_t i = 0; i < (size - start_of_levels) / LEVEL_SIZE; i++) {
        At name = program->levels + i * LEVEL_SIZE, name_end = memchr(name, 0, LEVEL_SIZE);
        if (!require(name_end && name_end > name, "bad level")) return false;
        size_t slot = slot_of(key_of(name, (size_t)(name_end - name), name + LEVEL_SIZE));
        while (program->slots[slot]) slot = (slot + 1) % SLOTS;
        program->slots[slot] = (uint8_t)(i + 1);
    }
    return true;
}

KERNEL(extract_app) {
    PyObject *unread, *wanted, *given;
    Program program;
    if (!PyArg_ParseTuple(args, "OOO!S", &unread, &unread, &PyTuple_Type, &wanted, &given) || !open_program(&program, given))
        return NULL;
    unsigned is_wanted = 0;
    for (Py_ssize_t i = 0; i < PyTuple_Size(wanted); i++) {
        const long field = PyLong_AsLong(PyTuple_GetItem(wanted, i));
        if (PyErr_Occurred() || !require(field >= 0 && field <= LINE, "bad field")) return NULL;
        program.needs_only_head &= field <= LEVEL_FIELD || field == LINE;
        program.needs_line |= field == LINE;
        is_wanted |= 1u << field;
    }
    for (size_t i = 0; i < program.count; i++)
        for (Step *step = program.layouts[i].steps; step->operation != END; step++)
            if (!(is_wanted >> step->field & 1)) step->field = NO_FIELD;
    RETURN_EXTRACTED(args, &program, WIDEST(extract_all, &extractor));
}

KERNEL(fit_app_lines) {
    VIEW(data); VIEW(spans);
    PyObject *given;
    Column lines;
    Program program;
    if (!PyArg_ParseTuple(args, "y*y*S", &data, &spans, &given) || !open_column(&lines, &data, &spans) ||
        !open_program(&program, given))
        return NULL;
    uint8_t *fits;
    PyObject *result = new_items(lines.count, 1, &fits);
    if (!result) return NULL;
    RELEASE_GIL(lines.count);
    FASTEST(fit_all, &program, lines, fits);
    RETAKE_GIL();
    return result;
}

PyMethodDef app_line_kernels[] = {EXPORT(extract_app), EXPORT(fit_app_lines), {0}};
