/* The numbers, names and zones that a timestamp is made of, and the time that they add up to. */
#ifndef STREAMCLI_STAMP_PARTS_H
#define STREAMCLI_STAMP_PARTS_H

#include "kernels.h"

#define ONE_SECOND INT64_C(1000000)
#define ONE_DAY (86400 * ONE_SECOND)

enum { YEAR, MONTH, DAY, HOUR, MINUTE, SECOND, DAY_OF_YEAR, WEEKDAY, HOUR_OF_HALF, SHORT_YEAR,
       ISO_WEEKDAY, SUNDAY_WEEK, MONDAY_WEEK, ISO_WEEK, PARTS };
enum { DATE, COUNT, SMALL_NUMBER, GOES_ON, WORD_AS_ZONE, NUMBER_AS_VALUE, UNLIKELY_COUNT,
       REPEATED_TIME, SKIPPED_TIME, EARLIER_LEAP_DAY, UNSETTLED_ZONE, NOT_A_STAMP };

typedef struct { const uint8_t *at, *end; } Text;
typedef struct { int64_t local_start, offset; } Shift;
typedef struct { uint64_t key; int32_t seconds, verdict; } ZoneName;

typedef struct {
    const Shift *shifts;
    const ZoneName *names;
    size_t shift_count, name_count;
    Text own_name;
    int year;
    int64_t latest;
} Calendar;

typedef struct {
    int16_t part[PARTS];
    uint16_t present;
    int8_t half;
    uint8_t verdict;
    int32_t micros, offset; /* the offset is in seconds */
    bool has_offset;
    const uint8_t *minute_at, *second_at, *fraction_at, *end; /* where they stand in the text */
} Stamp;

static const char MONTH_NAMES[][10] = {"january",   "february", "march",    "april",
                                       "may",       "june",     "july",     "august",
                                       "september", "october",  "november", "december"};
static const char DAY_NAMES[][10] = {"sunday",   "monday", "tuesday", "wednesday",
                                     "thursday", "friday", "saturday"};

INLINE bool has_part(const Stamp *timestamp, int part) { return timestamp->present >> part & 1; }

INLINE void set_part(Stamp *timestamp, int part, int value) {
    timestamp->part[part] = (int16_t)value;
    timestamp->present |= (uint16_t)(1u << part);
}

INLINE bool is_capital(uint8_t byte) { return (uint8_t)(byte - 'A') < 26; }

INLINE uint8_t peek(const Text *text, size_t ahead) {
    return (size_t)(text->end - text->at) > ahead ? text->at[ahead] : 0;
}

INLINE bool take(Text *text, uint8_t byte) {
    if (text->at == text->end || *text->at != byte) return false;
    text->at++;
    return true;
}

INLINE bool take_blank(Text *text) { return take(text, ' ') || take(text, '\t'); }

INLINE size_t count_digits(const Text *text, size_t ahead) {
    size_t count = 0;
    while (is_digit(peek(text, ahead + count))) count++;
    return count;
}

INLINE bool is_word_end(const Text *text) {
    uint8_t next = peek(text, 0);
    return text->at == text->end || is_one_of(next, " \t]\"") ||
           (is_one_of(next, ",;:|)") && (!is_digit(peek(text, 1)) || is_letter(text->at[-1])));
}

/* Reads as many digits as keep the number within `largest`. It is negative if there are too few. */
INLINE int take_number(Text *text, int least, int most, int largest) {
    const uint8_t *at = text->at;
    int value = 0, count = 0;
    if (most == 2 && text->end - at >= 2 && is_digit(at[0]) && is_digit(at[1]) &&
        at[0] * 10 + at[1] - '0' * 11 <= largest) {
        text->at += 2;
        return at[0] * 10 + at[1] - '0' * 11;
    }
    for (; count < most && is_digit(peek(text, (size_t)count)); count++) {
        if (value * 10 + at[count] - '0' > largest) break;
        value = value * 10 + at[count] - '0';
    }
    text->at += count;
    return count >= least ? value : -1;
}

INLINE int64_t take_fraction(Text *text, int64_t unit) {
    int64_t value = 0;
    while (is_digit(peek(text, 0))) value += (*text->at++ - '0') * (unit /= 10);
    return value;
}

INLINE void take_marked_fraction(Text *text, Stamp *timestamp) {
    uint8_t mark = peek(text, 0);
    if (mark == ':' ? count_digits(text, 1) != 3
                    : (mark != '.' && mark != ',') || !is_digit(peek(text, 1)))
        return;
    timestamp->fraction_at = ++text->at;
    timestamp->micros = (int)take_fraction(text, ONE_SECOND);
}

/* The place in `names` of the word here, which may be cut to three letters or more. */
static int take_name(Text *text, const char (*names)[10], int count) {
    size_t length = 0;
    while (length < 10 && is_letter(peek(text, length))) length++;
    for (int i = 0; i < count && length >= 3; i++) {
        size_t same = 0;
        while (same < length && (text->at[same] | 0x20) == names[i][same]) same++;
        if (same < length) continue;
        text->at += length;
        return i;
    }
    return -1;
}

/* Reads AM as 0, and PM as 1. */
INLINE int take_half(Text *text) {
    uint8_t first = peek(text, 0) | 0x20;
    if (first != 'a' && first != 'p') return -1;
    bool has_dots = peek(text, 1) == '.';
    Text after = *text;
    if ((peek(text, 1 + has_dots) | 0x20) != 'm') return -1;
    after.at += 2 + has_dots;
    if (has_dots) take(&after, '.');
    if (!is_word_end(&after)) return -1;
    *text = after;
    return first == 'p';
}

INLINE bool is_recent_year(const Text *text) {
    return count_digits(text, 0) == 4 && (!memcmp(text->at, "19", 2) || !memcmp(text->at, "20", 2));
}

/* Whether digits look like a date. As a count, 20240310 would be a time in August 1970. */
INLINE bool is_packed_date(Text text, size_t digits) {
    if (digits != 8 && digits != 12 && digits != 14) return false;
    bool fits = take_number(&text, 4, 4, 2099) >= 1900 && take_number(&text, 2, 2, 12) > 0 &&
                take_number(&text, 2, 2, 31) > 0;
    for (; fits && digits > 8; digits -= 2) fits = take_number(&text, 2, 2, 59) >= 0;
    return fits;
}

/* Reads an offset. One that `is_loose` among other words must be one that some place has. */
INLINE bool take_offset(Text *text, Stamp *timestamp, int least_digits, bool is_loose) {
    Text after = *text;
    int sign = take(&after, '+') ? 1 : take(&after, '-') ? -1 : 0;
    int hours = sign ? take_number(&after, least_digits, 2, 23) : -1, minutes = 0, seconds = 0;
    if (hours < 0) return false;
    bool has_colon = peek(&after, 0) == ':' && is_digit(peek(&after, 1));
    bool has_minutes = has_colon || is_digit(peek(&after, 0));
    after.at += has_colon;
    if (has_minutes && (minutes = take_number(&after, 2, 2, 59)) < 0) return false;
    if (has_colon && peek(&after, 0) == ':' && count_digits(&after, 1) == 2) {
        after.at++;
        if ((seconds = take_number(&after, 2, 2, 59)) < 0) return false;
    }
    if (is_loose && (hours > 14 || minutes % 15 || !is_word_end(&after))) return false;
    if (is_loose && !has_minutes && sign < 0 && hours >= 10) {
        timestamp->verdict = NUMBER_AS_VALUE;
        return false;
    }
    timestamp->offset = sign * (hours * 3600 + minutes * 60 + seconds);
    timestamp->has_offset = true;
    *text = after;
    return true;
}

/* A name's key is its first seven letters, and a slash if one follows, as in Europe/Oslo. */
INLINE const ZoneName *find_zone(const Text *text, size_t letters, const Calendar *calendar) {
    uint64_t key = 0;
    for (size_t i = 0; i < letters && i < 7; i++) key = key << 8 | text->at[i];
    if (peek(text, letters) == '/') key = key << 8 | '/';
    const ZoneName *names = calendar->names;
    for (size_t count = calendar->name_count; count > 1; count -= count / 2)
        names += names[count / 2].key <= key ? count / 2 : 0;
    return calendar->name_count && names->key == key ? names : NULL;
}

INLINE bool take_zone_name(Text *text, Stamp *timestamp, const Calendar *calendar) {
    size_t letters = 0, own = (size_t)(calendar->own_name.end - calendar->own_name.at);
    while (is_letter(peek(text, letters))) letters++;
    const ZoneName *name = find_zone(text, letters, calendar);
    if (!name) return false;
    if (peek(text, letters) == '/' && own && (size_t)(text->end - text->at) >= own &&
        !memcmp(text->at, calendar->own_name.at, own)) {
        text->at += own;
        return true;
    }
    Text after = {text->at + letters, text->end};
    if (!name->seconds && !name->verdict && take_offset(&after, timestamp, 1, false)) {
        *text = after; /* GMT+9 */
        return true;
    }
    if (peek(&after, 0) != '/' && !is_word_end(&after) && peek(&after, 0) != '[') return false;
    timestamp->verdict = (uint8_t)name->verdict;
    timestamp->offset = name->seconds;
    timestamp->has_offset = true;
    *text = after;
    return true;
}

/* After an offset its name may follow, as in +0900 JST, +02:00[Europe/Oslo] or +0100 (CET). */
INLINE void skip_repeated_zone(Text *text, bool may_be_last) {
    Text after = {may_be_last ? skip_blanks(text->at, text->end) : text->at, text->end};
    if (take(&after, '[') || take(&after, '(')) {
        while (after.at < after.end && !is_one_of(*after.at++, "])")) continue;
        *text = after;
    } else if (may_be_last && after.at > text->at) {
        bool is_number = take(&after, '+') || take(&after, '-');
        while (is_number ? is_digit(peek(&after, 0)) : is_capital(peek(&after, 0))) after.at++;
        if (after.at == after.end) *text = after;
    }
}

INLINE bool take_zone_or_offset(Text *text, Stamp *timestamp, const Calendar *calendar, bool is_loose) {
    bool is_name = is_letter(peek(text, 0));
    return is_name ? take_zone_name(text, timestamp, calendar)
                   : take_offset(text, timestamp, 2, is_loose);
}

/* Reads %z or %Z. Where a format has both, the offset counts. */
INLINE bool take_stated_zone(Text *text, Stamp *timestamp, const Calendar *calendar) {
    Text name = *text;
    while (is_letter(peek(&name, 0))) name.at++;
    if (name.at > text->at && timestamp->has_offset) {
        *text = name;
        return true;
    }
    timestamp->verdict = DATE;
    if (!take_zone_or_offset(text, timestamp, calendar, false)) return false;
    if (timestamp->verdict == WORD_AS_ZONE) timestamp->verdict = DATE;
    return true;
}

INLINE const Shift *shift_at(const Calendar *calendar, int64_t local) {
    const Shift *shifts = calendar->shifts;
    for (size_t count = calendar->shift_count; count > 1; count -= count / 2)
        shifts += shifts[count / 2].local_start <= local ? count / 2 : 0;
    return shifts;
}

INLINE int64_t from_local(const Calendar *calendar, int64_t local) {
    return (int64_t)((uint64_t)local - (uint64_t)shift_at(calendar, local)->offset);
}

/* The verdict on a local time, which may lie where the zone's offset changes. */
INLINE uint8_t local_doubt(const Calendar *calendar, int64_t local) {
    const Shift *shift = shift_at(calendar, local), *next = shift + 1;
    if (next == calendar->shifts + calendar->shift_count) return DATE;
    const uint64_t gain = (uint64_t)next->offset - (uint64_t)shift->offset;
    const bool is_set_back = next->offset < shift->offset;
    if ((uint64_t)next->local_start - (uint64_t)local > (is_set_back ? -gain : gain)) return DATE;
    return is_set_back ? REPEATED_TIME : SKIPPED_TIME;
}

INLINE int new_year(int year) {
    unsigned past = (unsigned)year - 1;
    return (int)(past * 365 + past / 4 - past / 100 + past / 400) - 719162;
}

/* The day, from 0, in a timestamp that counts weeks. It may lie outside the year. */
static int day_by_week(const Stamp *timestamp, int year) {
    int week = has_part(timestamp, ISO_WEEK) ? ISO_WEEK
               : has_part(timestamp, MONDAY_WEEK) ? MONDAY_WEEK : SUNDAY_WEEK;
    int start = week != SUNDAY_WEEK, day = start;
    if (has_part(timestamp, WEEKDAY)) day = timestamp->part[WEEKDAY];
    if (has_part(timestamp, ISO_WEEKDAY)) day = timestamp->part[ISO_WEEKDAY];
    int into_week = ((new_year(year) + 4 - start) % 7 + 7) % 7; /* 1970 began on a Thursday */
    int first = week == ISO_WEEK && into_week <= 3 ? -into_week : (7 - into_week) % 7;
    return first + 7 * (timestamp->part[week] - 1) + (day + 7 - start) % 7;
}

INLINE int64_t midnight(const Stamp *timestamp, int year) {
    static const int before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
    if (year < 1000 || year > 9000) return NO_TIME;
    bool is_leap = year % 4 == 0 && (year % 100 || year % 400 == 0);
    int month = has_part(timestamp, MONTH) ? timestamp->part[MONTH] : 1;
    int day = has_part(timestamp, DAY) ? timestamp->part[DAY] : 1;
    if (has_part(timestamp, DAY_OF_YEAR)) {
        day = timestamp->part[DAY_OF_YEAR] - 1;
        if (day < 0 || day >= 365 + is_leap) return NO_TIME;
    } else if (timestamp->present >> SUNDAY_WEEK && !has_part(timestamp, MONTH)) {
        day = day_by_week(timestamp, year);
    } else {
        if (month < 1 || day < 1 ||
            day > before[month] - before[month - 1] + (is_leap && month == 2))
            return NO_TIME;
        day += before[month - 1] + (is_leap && month > 2) - 1;
    }
    return (new_year(year) + day) * ONE_DAY;
}

/* It also sets the verdict, if that was DATE and the time is in doubt. */
INLINE int64_t time_of(Stamp *timestamp, const Calendar *calendar) {
    const int16_t *part = timestamp->part;
    int hour = part[HOUR], year = has_part(timestamp, YEAR) ? part[YEAR] : calendar->year;
    if (has_part(timestamp, HOUR_OF_HALF)) hour = part[HOUR_OF_HALF] % 12 + 12 * (timestamp->half > 0);
    else if (timestamp->half > 0 && hour < 12) hour += 12;
    if (has_part(timestamp, SHORT_YEAR))
        year = part[SHORT_YEAR] + (part[SHORT_YEAR] < 69 ? 2000 : 1900);
    int second = part[SECOND] < 60 ? part[SECOND] : 59; /* a leap second stays in its minute */
    int64_t clock = (hour * 3600 + part[MINUTE] * 60 + second) * ONE_SECOND + timestamp->micros;
    int64_t day = midnight(timestamp, year);
    bool has_year = has_part(timestamp, YEAR) || has_part(timestamp, SHORT_YEAR);
    if (!has_year && (day == NO_TIME || day + clock > calendar->latest))
        day = midnight(timestamp, year - 1);
    if (!has_year && day == NO_TIME) day = midnight(timestamp, (year - 1) / 4 * 4);
    if (day == NO_TIME) return NO_TIME;
    uint8_t doubt = !has_year && day + 368 * ONE_DAY < calendar->latest ? EARLIER_LEAP_DAY : DATE;
    if (!timestamp->has_offset && !doubt && (has_part(timestamp, HOUR) || has_part(timestamp, HOUR_OF_HALF)))
        doubt = local_doubt(calendar, day + clock);
    if (timestamp->verdict == DATE) timestamp->verdict = doubt;
    return timestamp->has_offset ? day + clock - timestamp->offset * ONE_SECOND
                             : from_local(calendar, day + clock);
}

#endif
