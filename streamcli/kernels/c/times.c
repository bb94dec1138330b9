/* Reads the common time stamps as microseconds since 1970, and sorts times into steps. */
#include "kernels.h"

#define SECOND INT64_C(1000000)
#define DAY (86400 * SECOND)

typedef struct { int64_t local_start, offset; } Shift;
typedef struct { const Shift *shifts; size_t count; int year; int64_t latest; } Calendar;
typedef struct { const uint8_t *at, *end; bool failed; } Text;

INLINE bool take(Text *text, uint8_t byte) {
    bool found = text->at < text->end && *text->at == byte;
    text->at += found;
    return found;
}

INLINE void expect(Text *text, uint8_t byte) { text->failed |= !take(text, byte); }
INLINE bool at_digit(const Text *text) { return text->at < text->end && is_digit(*text->at); }

INLINE int number(Text *text, int digits, int most) {
    int value = 0;
    if (text->end - text->at < digits) {
        text->failed = true;
        return 0;
    }
    for (int i = 0; i < digits; i++) {
        text->failed |= !is_digit(text->at[i]);
        value = value * 10 + (text->at[i] & 15);
    }
    text->at += digits;
    text->failed |= value > most;
    return value;
}

INLINE int month_name(Text *text) {
    static const char names[] = "JanFebMarAprMayJunJulAugSepOctNovDec";
    for (int month = 0; month < 12 && text->end - text->at >= 3; month++)
        if (!memcmp(text->at, names + 3 * month, 3)) {
            text->at += 3;
            return month + 1;
        }
    return 0;
}

INLINE int64_t date(Text *text, int year, int month, int day) {
    static const int before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
    text->failed |= year < 1000 || year > 9000 || month < 1 || month > 12;
    if (text->failed) return 0;
    bool is_leap = year % 4 == 0 && (year % 100 || year % 400 == 0);
    text->failed |= day < 1 || day > before[month] - before[month - 1] + (is_leap && month == 2);
    int past = year - 1, days = past * 365 + past / 4 - past / 100 + past / 400 - 719162;
    return (days + before[month - 1] + (is_leap && month > 2) + day - 1) * DAY;
}

INLINE int64_t fraction(Text *text, int64_t unit) {
    int64_t micros = 0;
    text->failed |= !at_digit(text);
    while (at_digit(text)) micros += (*text->at++ - '0') * (unit /= 10);
    return micros;
}

INLINE int64_t clock_time(Text *text) {
    int seconds = number(text, 2, 23) * 3600;
    expect(text, ':');
    seconds += number(text, 2, 59) * 60;
    expect(text, ':');
    seconds += number(text, 2, 59);
    return seconds * SECOND + (take(text, '.') || take(text, ',') ? fraction(text, SECOND) : 0);
}

INLINE int64_t from_local(const Calendar *calendar, int64_t local) {
    size_t low = 0, high = calendar->count;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        if (calendar->shifts[middle].local_start <= local) low = middle;
        else high = middle;
    }
    return (int64_t)((uint64_t)local - (uint64_t)calendar->shifts[low].offset);
}

INLINE int64_t with_zone(Text *text, const Calendar *calendar, int64_t local) {
    Text zone = *text;
    if (take(text, 'Z')) return local;
    if (!take(&zone, ' ')) take(&zone, '\t');
    int sign = take(&zone, '+') ? 1 : take(&zone, '-') ? -1 : 0;
    if (!sign) return from_local(calendar, local);
    int minutes = number(&zone, 2, 23) * 60;
    take(&zone, ':');
    minutes += number(&zone, 2, 59);
    *text = zone;
    return local - sign * minutes * 60 * SECOND;
}

INLINE int64_t iso_stamp(Text *text, const Calendar *calendar) {
    int year = number(text, 4, 9999);
    expect(text, '-');
    int month = number(text, 2, 12);
    expect(text, '-');
    int64_t local = date(text, year, month, number(text, 2, 31));
    if (text->at == text->end) return from_local(calendar, local);
    text->failed |= !take(text, 'T') && !take(text, ' ') && !take(text, '\t');
    return with_zone(text, calendar, local + clock_time(text));
}

INLINE int64_t access_stamp(Text *text, const Calendar *calendar) {
    int day = number(text, 2, 31);
    expect(text, '/');
    int month = month_name(text);
    expect(text, '/');
    int64_t local = date(text, number(text, 4, 9999), month, day);
    expect(text, ':');
    return with_zone(text, calendar, local + clock_time(text));
}

INLINE int64_t syslog_stamp(Text *text, const Calendar *calendar) {
    int month = month_name(text);
    text->failed |= text->at == text->end || !is_blank(*text->at);
    text->at = skip_blanks(text->at, text->end);
    int day = number(text, 1, 9);
    if (at_digit(text)) day = day * 10 + number(text, 1, 9);
    text->failed |= !take(text, ' ') && !take(text, '\t');
    int64_t since_midnight = clock_time(text);
    int64_t local = date(text, calendar->year, month, day) + since_midnight;
    if (local > calendar->latest)
        local = date(text, calendar->year - 1, month, day) + since_midnight;
    Text after = {skip_blanks(text->at, text->end), text->end, false};
    number(&after, 4, 9999);
    text->failed |= !after.failed && !take(&after, '-') && !take(&after, '.'); /* a year? */
    return with_zone(text, calendar, local);
}

/* The size of the number tells seconds from milli-, micro- and nanoseconds. */
INLINE int64_t epoch_stamp(Text *text) {
    const uint8_t *start = text->at;
    uint64_t value = 0;
    while (at_digit(text)) value = value * 10 + (uint64_t)(*text->at++ - '0');
    ptrdiff_t digits = text->at - start;
    bool may_be_day = digits <= 2 && text->at < text->end;
    bool may_be_date = (digits == 8 || digits == 12 || digits == 14) &&
                       (!memcmp(start, "19", 2) || !memcmp(start, "20", 2));
    text->failed |= digits > 19 || may_be_day || may_be_date;
    if (text->failed) return 0;
    if (value >= 100000000000000000u) return (int64_t)(value / 1000);
    int64_t unit = value >= 100000000000000u ? 1 : value >= 100000000000u ? 1000 : SECOND;
    return (int64_t)value * unit + (take(text, '.') ? fraction(text, unit) : 0);
}

/* Whether the next word could change the meaning of the stamp before it: UTC, GMT, AM, PM, Z. */
INLINE bool may_qualify(const uint8_t *at, const uint8_t *end) {
    size_t length = 0;
    while (at + length < end && length < 4 && (uint8_t)(lower(at[length]) - 'a') < 26) length++;
    return length == 1 || (length == 2 && lower(at[1]) == 'm') ||
           (length == 3 && (!memcmp(at, "UTC", 3) || !memcmp(at, "GMT", 3)));
}

INLINE int64_t read_stamp(const uint8_t *at, const uint8_t *end, const Calendar *calendar,
                          bool is_prefix) {
    Text text = {at, end, false};
    int64_t time;
    take(&text, '[');
    if (!at_digit(&text)) time = syslog_stamp(&text, calendar);
    else if (end - text.at > 4 && text.at[2] == '/') time = access_stamp(&text, calendar);
    else if (end - text.at > 4 && text.at[4] == '-') time = iso_stamp(&text, calendar);
    else time = epoch_stamp(&text);
    bool is_closed = take(&text, ']');
    if (text.failed) return NO_TIME;
    if (text.at == end) return time;
    if (!is_prefix || !is_blank(*text.at)) return NO_TIME;
    return is_closed || !may_qualify(skip_blanks(text.at, end), end) ? time : NO_TIME;
}

KERNEL(read_times) {
    VIEW(data); VIEW(spans); VIEW(shifts); OUTPUT(unusual);
    Column column;
    Calendar calendar;
    long long latest;
    int is_prefix;
    int64_t *times;
    if (!PyArg_ParseTuple(args, "y*y*(y*iL)p", &data, &spans, &shifts, &calendar.year, &latest,
                          &is_prefix) ||
        !open_column(&column, &data, &spans) ||
        !count_items(&shifts, sizeof(Shift), &calendar.count) ||
        !require(calendar.count > 0 && calendar.year > 0, "bad calendar"))
        return NULL;
    calendar.shifts = shifts.buf;
    calendar.latest = latest;
    PyObject *result = new_items(column.count, 8, &times);
    if (!result) return NULL;
    RELEASE_GIL(column.count);
    for (size_t row = 0; row < column.count; row++) {
        Span span = column.spans[row];
        prefetch_ahead(&column, row);
        times[row] =
            read_stamp(column.data + span.start, column.data + span.end, &calendar, is_prefix);
        if (times[row] == NO_TIME && span.start < span.end) output_row(&unusual, row);
    }
    RETAKE_GIL();
    return Py_BuildValue("NN", result, output_bytes(&unusual));
}

KERNEL(floor_times) {
    VIEW(view);
    size_t count;
    long long step, origin, earliest;
    int64_t *floors;
    if (!PyArg_ParseTuple(args, "y*LLL", &view, &step, &origin, &earliest) ||
        !count_items(&view, 8, &count) || !require(step > 0, "bad step"))
        return NULL;
    PyObject *result = new_items(count, 8, &floors);
    const int64_t *times = view.buf;
    for (size_t row = 0; result && row < count; row++) {
        uint64_t time = (uint64_t)times[row];
        if (times[row] < earliest) {
            floors[row] = NO_TIME;
        } else if (row && times[row - 1] >= earliest &&
                   time - (uint64_t)floors[row - 1] < (uint64_t)step) {
            floors[row] = floors[row - 1]; /* neighbours share a step, which saves the division */
        } else {
            int64_t past = (int64_t)(time - (uint64_t)origin) % step;
            floors[row] = (int64_t)(time - (uint64_t)(past < 0 ? past + step : past));
        }
    }
    return result;
}

KERNEL(newest_time) {
    VIEW(view);
    size_t count;
    int64_t newest = NO_TIME;
    if (!PyArg_ParseTuple(args, "y*", &view) || !count_items(&view, 8, &count)) return NULL;
    const int64_t *times = view.buf;
    for (size_t row = 0; row < count; row++) newest = times[row] > newest ? times[row] : newest;
    return PyLong_FromLongLong(newest);
}

PyMethodDef time_kernels[] = {EXPORT(read_times), EXPORT(floor_times), EXPORT(newest_time), {0}};
