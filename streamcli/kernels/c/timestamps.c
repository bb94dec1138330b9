/* Reads timestamps by layouts of steps. kernels/pure/timestamps.py defines each step. */
#include "timestamp_parts.h"

enum { NUMBER, MONTH_NAME, DAY_NAME, MARK, BLANKS, FRACTION, HALF, OFFSET, ZONE, CLOCK, LATE_YEAR,
       EPOCH, DAYS, KEEP, STATED_END, END };

typedef struct { uint8_t operation, a, b, c; } Step;

/* Neighbouring lines share their date, so parsing resumes where the previous line's date ended. */
typedef struct { const uint8_t *text; size_t length; const Step *next; Stamp timestamp; } Kept;

/* Neighbouring timestamps mostly share all but their minutes, seconds and fraction, so only
 * those need parsing. */
typedef struct {
    const uint8_t *text;
    size_t length, minute, second, fraction, digits;
    uint64_t same; /* the bytes that must be equal */
    int64_t hour;
    bool is_closed; /* whatever follows it changes nothing */
    bool may_take_year;
    uint8_t verdict;
} Model;

typedef struct {
    Calendar calendar;
    bool is_prefix;
    const uint8_t *limit;
    const Step *steps, *steps_end, *layout;
    Kept kept;
} Reader;

static bool is_sound(const Step *steps, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (steps[i].operation > END ||
            (steps[i].operation == NUMBER && (steps[i].a >= PARTS || steps[i].c > 4)))
            return false;
    return count && steps[count - 1].operation >= STATED_END;
}

INLINE bool take_part(Text *text, Stamp *timestamp, Step step) {
    static const int most[PARTS] = {9999, 12, 31, 23, 59, 61, 366, 6, 12, 99, 7, 53, 53, 53};
    const uint8_t *start = text->at;
    int value = take_number(text, step.b, step.c, most[step.a]);
    if (step.a == MINUTE && text->at == start + 2) timestamp->minute_at = start;
    if (step.a == SECOND && text->at == start + 2) timestamp->second_at = start;
    set_part(timestamp, step.a, value);
    return value >= 0;
}

/* Skips what stands between a date and its clock: blanks, punctuation, a day's name, `T` or `at`. */
INLINE Text after_glue(Text text) {
    if (take(&text, 'T') || take(&text, 't')) return text;
    for (;;) {
        while (is_one_of(peek(&text, 0), " \t,-_:@|[]()\"")) text.at++;
        if (peek(&text, 0) == 'a' && peek(&text, 1) == 't') text.at += 2;
        else if (!is_letter(peek(&text, 0)) || take_name(&text, DAY_NAMES, 7) < 0) return text;
    }
}

/* The mark between the parts of the clock that starts here: blank for `9 PM`, 0 for none. */
INLINE uint8_t clock_mark(Text text) {
    if (take_number(&text, 1, 2, 99) < 0) return 0;
    uint8_t mark = peek(&text, 0);
    if (mark == ':' && is_digit(peek(&text, 1))) return mark;
    if ((mark == '.' || mark == '-') && count_digits(&text, 1) == 2 && peek(&text, 3) == mark &&
        count_digits(&text, 4) == 2) {
        size_t more = peek(&text, 6) == mark ? count_digits(&text, 7) : 0;
        return more == 0 || more > 3 ? mark : 0; /* else an address */
    }
    take_blank(&text);
    return take_half(&text) >= 0 ? ' ' : 0;
}

INLINE bool take_clock(Text *text, Stamp *timestamp, uint8_t mark) {
    if (!take_part(text, timestamp, (Step){NUMBER, HOUR, 1, 2})) return false;
    if (mark != ' ') {
        if (!take(text, mark) || !take_part(text, timestamp, (Step){NUMBER, MINUTE, 1, 2}))
            return false;
        if (peek(text, 0) == mark && is_digit(peek(text, 1))) {
            text->at++;
            if (!take_part(text, timestamp, (Step){NUMBER, SECOND, 1, 2})) return false;
            take_marked_fraction(text, timestamp);
        }
    }
    Text after = *text;
    take_blank(&after);
    int half = take_half(&after), hour = timestamp->part[HOUR];
    if (half < 0) return true;
    *text = after;
    timestamp->part[HOUR] = hour % 12 + 12 * half;
    return hour >= 1 && hour <= 12;
}

/* Whether the next word may be a clock in a form that has other meanings: 120000 or 12h30. */
INLINE bool may_be_clock(Text text) {
    bool is_packed = count_digits(&text, 0) == 6;
    if (take_number(&text, 1 + is_packed, 2, 23) < 0 || !(is_packed || take(&text, 'h')))
        return false;
    return take_number(&text, 2, 2, 59) >= 0 && (!is_packed || take_number(&text, 2, 2, 59) >= 0);
}

INLINE void take_zone(Text *text, Stamp *timestamp, const Reader *reader) {
    Text zone = {skip_blanks(text->at, text->end), text->end};
    bool is_loose = zone.at > text->at && reader->is_prefix;
    uint8_t opener = peek(&zone, 0), closer = opener == '(' ? ')' : opener == '[' ? ']' : 0;
    zone.at += closer != 0;
    uint8_t first = peek(&zone, 0);
    if (first != '+' && first != '-' && !is_letter(first)) return;
    Stamp read = *timestamp;
    if (!take_zone_or_offset(&zone, &read, &reader->calendar, is_loose) ||
        (closer && !take(&zone, closer))) {
        timestamp->verdict = closer ? timestamp->verdict : read.verdict;
        return;
    }
    if (read.has_offset) skip_repeated_zone(&zone, !reader->is_prefix);
    *timestamp = read;
    *text = zone;
}

INLINE void take_late_year(Text *text, Stamp *timestamp) {
    Text year = {skip_blanks(text->at, text->end), text->end};
    const uint8_t *word = year.at;
    while (has_part(timestamp, WEEKDAY) && is_capital(peek(&year, 0))) year.at++;
    bool has_unknown_zone = year.at > word;
    year.at = skip_blanks(year.at, year.end);
    if (word == text->at || !is_recent_year(&year)) return;
    set_part(timestamp, YEAR, take_number(&year, 4, 4, 9999));
    /* In syslog the host comes next, which may be an address such as 2001:db8::7. */
    const bool is_address = !has_part(timestamp, WEEKDAY) && peek(&year, 0) == ':' && peek(&year, 1) > ' ';
    if (is_address || !is_word_end(&year)) {
        timestamp->present &= ~(1u << YEAR);
        return;
    }
    if (has_unknown_zone && !timestamp->has_offset) timestamp->verdict = UNSETTLED_ZONE;
    *text = year;
}

/* Whether a count's digits are also yymmdd with a clock, or a full date with an hour. */
INLINE bool is_like_a_date(uint64_t value, size_t digits) {
    if (digits == 12 && value % 100 < 60 && value / 100 % 100 < 60) value /= 10000;
    else if (digits != 10 || value / 100000000 != 20) return false;
    return value % 100 < 24 && value / 100 % 100 - 1 < 31 && value / 10000 % 100 - 1 < 12;
}

/* The size of the number tells seconds from milli-, micro- and nanoseconds. */
INLINE int64_t take_epoch(Text *text, Stamp *timestamp, bool is_stated) {
    Text start = *text;
    size_t digits = (size_t)(skip_digits(text->at, text->end, text->end) - text->at);
    uint64_t value = 0;
    if (!digits || digits > 19) return NO_TIME;
    for (size_t i = 0; i < digits; i++) value = value * 10 + (uint64_t)(*text->at++ - '0');
    Text next = {skip_blanks(text->at, text->end), text->end};
    if ((digits == 8 && clock_mark(after_glue(*text))) ||
        (digits <= 4 && next.at > text->at && take_name(&next, MONTH_NAMES, 12) >= 0))
        return NO_TIME;
    if (!is_stated) {
        if (is_packed_date(start, digits)) return NO_TIME;
        if (digits >= 4 && digits <= 8 &&
            (clock_mark(after_glue(*text)) || (digits == 6 && may_be_clock(after_glue(*text)))))
            return NO_TIME;
        while (digits <= 2 && next.at < next.end && !is_blank(*next.at)) next.at++;
        bool is_foreign = digits <= 2 && take_blank(&next) && is_recent_year(&next);
        bool is_unlikely = (value >= 100000 && value < 100000000) || is_like_a_date(value, digits);
        timestamp->verdict = is_foreign || (value >= 1000 && value < 100000) ? SMALL_NUMBER
                             : is_unlikely ? UNLIKELY_COUNT : COUNT;
    }
    int64_t unit = value >= 100000000000000u ? 1 : value >= 100000000000u ? 1000 : ONE_SECOND;
    int64_t time = value >= 100000000000000000u ? (int64_t)(value / 1000) : (int64_t)value * unit;
    if (peek(text, 0) == '.' && is_digit(peek(text, 1))) {
        text->at++;
        time += take_fraction(text, unit);
    }
    return time;
}

/* A spreadsheet counts days from 30 December 1899. Its fractions are good to a millisecond. */
INLINE int64_t take_days(Text *text, const Calendar *calendar) {
    int days = take_number(text, 1, 6, 999999);
    if (days < 0) return NO_TIME;
    int64_t share = take(text, '.') || take(text, ',') ? take_fraction(text, 10000000000) : 0;
    int64_t millis = (share * 86400000 + 5000000000) / 10000000000;
    return from_local(calendar, (days - 25569) * ONE_DAY + millis * 1000);
}

INLINE bool is_finished(Text text, bool is_prefix) {
    if (take(&text, ']') || take(&text, '"'))
        return is_prefix || skip_blanks(text.at, text.end) == text.end;
    return is_prefix ? is_word_end(&text) : skip_blanks(text.at, text.end) == text.end;
}

/* Whether the words after a stated format look like the rest of the timestamp. */
INLINE bool goes_on(Text text, const Stamp *timestamp, const Reader *reader) {
    if (!has_part(timestamp, HOUR) && !has_part(timestamp, HOUR_OF_HALF))
        return clock_mark(after_glue(text));
    Text half = {skip_blanks(text.at, text.end), text.end};
    if (timestamp->half < 0 && take_half(&half) >= 0) return true;
    Stamp zoned = *timestamp;
    take_zone(&text, &zoned, reader);
    return !timestamp->has_offset && zoned.has_offset;
}

INLINE int64_t follow(const Step *step, Text text, const uint8_t *start, Stamp *timestamp,
                      Reader *reader) {
    int64_t time = NO_TIME;
    for (;; step++) {
        bool holds = true;
        switch (step->operation) {
        case NUMBER: holds = take_part(&text, timestamp, *step); break;
        case MONTH_NAME:
            set_part(timestamp, MONTH, take_name(&text, MONTH_NAMES, 12) + 1);
            holds = timestamp->part[MONTH];
            break;
        case DAY_NAME: {
            int day = take_name(&text, DAY_NAMES, 7);
            if (day >= 0) set_part(timestamp, WEEKDAY, day);
            if (day >= 0 && step->a) {
                take(&text, ',');
                text.at = skip_blanks(text.at, text.end);
            }
            holds = day >= 0 || step->a;
            break;
        }
        case MARK: {
            uint8_t byte = lower(peek(&text, 0));
            holds = byte && (byte == step->a || byte == step->b || byte == step->c);
            text.at += holds;
            break;
        }
        case BLANKS: {
            if (step->a) holds = take(&text, step->a) || (step->b && take(&text, step->b));
            const uint8_t *before = text.at;
            text.at = skip_blanks(text.at, text.end);
            holds = (step->a && holds) || text.at > before || step->c;
            break;
        }
        case FRACTION:
            if (step->a) take_marked_fraction(&text, timestamp);
            else if ((holds = is_digit(peek(&text, 0)))) {
                timestamp->fraction_at = text.at;
                timestamp->micros = (int)take_fraction(&text, ONE_SECOND);
            }
            break;
        case HALF: holds = (timestamp->half = take_half(&text)) >= 0; break;
        case OFFSET: holds = take_stated_zone(&text, timestamp, &reader->calendar); break;
        case ZONE: take_zone(&text, timestamp, reader); break;
        case CLOCK: {
            Text clock = after_glue(text);
            uint8_t mark = clock.at > text.at ? clock_mark(clock) : 0;
            holds = mark ? take_clock(&clock, timestamp, mark) : step->a;
            if (mark && holds) take_zone(&clock, timestamp, reader);
            if (mark) text = clock;
            else if (clock.at > text.at && may_be_clock(clock)) timestamp->verdict = GOES_ON;
            break;
        }
        case LATE_YEAR: take_late_year(&text, timestamp); break;
        case EPOCH: holds = (time = take_epoch(&text, timestamp, step->a)) != NO_TIME; break;
        case DAYS: holds = (time = take_days(&text, &reader->calendar)) != NO_TIME; break;
        case KEEP:
            if (text.at < text.end)
                reader->kept = (Kept){start, (size_t)(text.at - start), step + 1, *timestamp};
            break;
        default:
            if (!is_finished(text, reader->is_prefix) || timestamp->verdict == UNSETTLED_ZONE)
                return NO_TIME;
            if (time != NO_TIME) return time;
            if (step->operation == STATED_END && text.at < text.end && is_blank(*text.at) &&
                goes_on(text, timestamp, reader))
                timestamp->verdict = GOES_ON;
            timestamp->end = text.at;
            return time_of(timestamp, &reader->calendar);
        }
        if (!holds) return NO_TIME;
    }
}

/* No timestamp fits two layouts, so the one that fitted last can be tried first. */
static int64_t read_stamp(Text whole, Reader *reader, Stamp *timestamp) {
    const Kept *kept = &reader->kept;
    const Step *first = reader->layout;
    uint8_t failure = NOT_A_STAMP;
    bool is_kept = kept->next && (size_t)(whole.end - whole.at) > kept->length &&
                   same_text(whole.at, kept->text, kept->length + 1, reader->limit);
    for (;; is_kept = false) {
        const Step *layout = is_kept ? kept->next : reader->layout;
        Text text = {is_kept ? whole.at + kept->length : skip_blanks(whole.at, whole.end), whole.end};
        bool is_literal = layout->operation == MARK && layout->a == peek(&text, 0);
        if (!is_kept && !is_literal && !take(&text, '[')) take(&text, '"');
        *timestamp = is_kept ? kept->timestamp : (Stamp){.half = -1};
        timestamp->minute_at = timestamp->second_at = timestamp->fraction_at = timestamp->end = NULL;
        int64_t time = follow(layout, text, whole.at, timestamp, reader);
        if (time != NO_TIME) return time;
        failure = timestamp->verdict == UNSETTLED_ZONE ? UNSETTLED_ZONE : failure;
        timestamp->verdict = failure;
        if (is_kept) continue;
        while (reader->layout++->operation < STATED_END) continue;
        if (reader->layout == reader->steps_end) reader->layout = reader->steps;
        if (reader->layout == first) return NO_TIME;
    }
}

/* Returns an empty model if the timestamp is not of the plain kind, or if the offset changes in
 * its hour. */
static Model model_of(Text text, const Stamp *timestamp, int64_t time, const Calendar *calendar) {
    if (time == NO_TIME || !timestamp->end || !timestamp->minute_at || !timestamp->second_at ||
        timestamp->part[SECOND] > 59 || timestamp->end - text.at > 47)
        return (Model){0};
    Stamp first = *timestamp, last = *timestamp;
    first.verdict = last.verdict = DATE;
    first.part[MINUTE] = first.part[SECOND] = 0, first.micros = 0;
    last.part[MINUTE] = last.part[SECOND] = 59, last.micros = 999999;
    Model model = {text.at, (size_t)(timestamp->end - text.at), (size_t)(timestamp->minute_at - text.at),
                   (size_t)(timestamp->second_at - text.at), .hour = time_of(&first, calendar),
                   .verdict = timestamp->verdict};
    if (time_of(&last, calendar) != model.hour + 3600 * ONE_SECOND - 1 || first.verdict != last.verdict)
        return (Model){0};
    if (timestamp->fraction_at) {
        model.fraction = (size_t)(timestamp->fraction_at - text.at);
        model.digits = count_digits(&text, model.fraction);
    }
    model.may_take_year = has_part(timestamp, WEEKDAY) && !has_part(timestamp, YEAR);
    model.is_closed = peek(&text, model.length) == ']';
    if (!model.is_closed && timestamp->end < text.end && timestamp->verdict != DATE) return (Model){0};
    model.length += model.is_closed;
    model.same = (((uint64_t)1 << model.length) - 1) & ~((uint64_t)3 << model.minute) &
                 ~((uint64_t)3 << model.second) &
                 ~((((uint64_t)1 << model.digits) - 1) << model.fraction);
    return model;
}

/* Whether the word after a timestamp is surely no part of it: no zone, no year, no AM or PM. */
INLINE bool is_apart(Text text, const Reader *reader) {
    if (!take(&text, ' ')) return false;
    size_t letters = 0;
    while (is_letter(peek(&text, letters))) letters++;
    if (letters) return letters > 2 && !find_zone(&text, letters, &reader->calendar);
    if (is_digit(peek(&text, 0))) return !is_recent_year(&text);
    if (is_one_of(peek(&text, 0), "[(")) {
        text.at++;
        while (is_letter(peek(&text, letters))) letters++;
        return letters ? !find_zone(&text, letters, &reader->calendar) : is_digit(peek(&text, 0));
    }
    return !is_one_of(peek(&text, 0), " \t+-");
}

INLINE int sixtieths(const uint8_t *at) {
    return is_digit(at[0]) && at[0] < '6' && is_digit(at[1]) ? at[0] * 10 + at[1] - '0' * 11 : -1;
}

INLINE int64_t read_as_model(Text text, const Model *model, const Reader *reader) {
    size_t length = (size_t)(text.end - text.at);
    if (!model->text || length < model->length) return NO_TIME;
    uint64_t same = 0;
    for (size_t at = 0; at < model->length; at += 16)
        same |= (uint64_t)same16(load16(text.at + at, reader->limit),
                                 load16(model->text + at, reader->limit)) << at;
    int minute = sixtieths(text.at + model->minute), second = sixtieths(text.at + model->second);
    Text fraction = {text.at + model->fraction, text.at + model->fraction + model->digits};
    int64_t micros = take_fraction(&fraction, ONE_SECOND);
    if (model->same & ~same || minute < 0 || second < 0 || fraction.at < fraction.end) return NO_TIME;
    if (length > model->length &&
        !(reader->is_prefix && (model->is_closed || (model->verdict == DATE && !model->may_take_year &&
          is_apart((Text){text.at + model->length, text.end}, reader)))))
        return NO_TIME;
    return model->hour + (minute * 60 + second) * ONE_SECOND + micros;
}

static void read_rows(const Column column, Reader *reader, int64_t *times, uint8_t *verdicts) {
    Model model = {0};
    for (size_t row = 0, misses = 0; row < column.count; row++) {
        Text text = {column.data + column.spans[row].start, column.data + column.spans[row].end};
        prefetch_ahead(&column, row);
        verdicts[row] = model.verdict;
        if ((times[row] = read_as_model(text, &model, reader)) != NO_TIME) {
            misses = 0;
            continue;
        }
        Stamp timestamp;
        times[row] = read_stamp(text, reader, &timestamp);
        verdicts[row] = timestamp.verdict;
        if (times[row] == NO_TIME || (++misses > 4 && misses % 16)) continue; /* out of order */
        model = model_of(text, &timestamp, times[row], &reader->calendar);
    }
}

KEYWORD_KERNEL(read_timestamps) {
    KEYWORDS("", "", "", "", "is_prefix");
    VIEW(data); VIEW(spans); VIEW(steps); VIEW(shifts); VIEW(names); VIEW(own_name);
    Column column;
    Reader reader = {0};
    Calendar *calendar = &reader.calendar;
    long long latest;
    int is_prefix;
    int64_t *times;
    uint8_t *verdicts;
    if (!PARSE_KEYWORDS("y*y*y*(y*y*y*iL)$p", &data, &spans, &steps, &shifts, &names,
                          &own_name, &calendar->year, &latest, &is_prefix) ||
        !open_column(&column, &data, &spans) ||
        !count_items(&shifts, sizeof(Shift), &calendar->shift_count) ||
        !count_items(&names, sizeof(ZoneName), &calendar->name_count) ||
        !require(calendar->shift_count > 0, "bad calendar") ||
        !require(is_sound(steps.buf, (size_t)steps.len / sizeof(Step)), "bad layouts"))
        return NULL;
    calendar->shifts = shifts.buf;
    calendar->names = names.buf;
    calendar->own_name = (Text){own_name.buf, (const uint8_t *)own_name.buf + own_name.len};
    calendar->latest = latest;
    reader.is_prefix = is_prefix;
    reader.limit = column.limit;
    reader.layout = reader.steps = steps.buf;
    reader.steps_end = reader.steps + (size_t)steps.len / sizeof(Step);
    PyObject *result = Py_BuildValue("NN", new_items(column.count, 8, &times),
                                     new_items(column.count, 1, &verdicts));
    if (!result) return NULL;
    RELEASE_GIL(column.count);
    read_rows(column, &reader, times, verdicts);
    RETAKE_GIL();
    return result;
}

PyMethodDef timestamp_kernels[] = {KEYWORD_EXPORT(read_timestamps), {0}};
