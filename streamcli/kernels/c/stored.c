/* Converts the numbers and times that a file of columns stores. kernels/pure/stored.py says how. */
#include "dates.h"

static const int64_t FIRST_SECOND = -62135596800, LAST_SECOND = 253402300799; /* years 1 to 9999 */
static const int64_t TICKS[] = {1, 1000, 1000000, 1000000000}; /* in a second, by digits / 3 */

#define WIDEN(type) \
    for (size_t row = 0; row < count; row++) { \
        type item; \
        memcpy(&item, (At)items.buf + row * sizeof item, sizeof item); \
        values[row] = (double)item; \
    }

/* Corrects the one tie that would pass for exact, and gives what each double lacks. */
static void find_remainders(At items, bool is_signed, size_t count, double *values, double *rests) {
    for (size_t row = 0; row < count; row++) {
        uint64_t word;
        memcpy(&word, items + 8 * row, 8);
        const __int128 number = is_signed ? (__int128)(int64_t)word : (__int128)word;
        if (number == ((__int128)1 << 53) + 1 || number == -((__int128)1 << 53) - 1)
            values[row] += number > 0 ? 2 : -2;
        rests[row] = (double)(int64_t)(number - (__int128)values[row]);
    }
}

KERNEL(widen_numbers) {
    VIEW(items);
    char code;
    size_t count;
    double *values, *rests;
    if (!PyArg_ParseTuple(args, "y*c", &items, &code) ||
        !require(is_one_of((uint8_t)code, "bBhHiIqQd"), "bad type"))
        return NULL;
    const uint8_t kind = lower((uint8_t)code);
    if (!count_items(&items, kind == 'b' ? 1 : kind == 'h' ? 2 : kind == 'i' ? 4 : 8, &count))
        return NULL;
    PyObject *result = new_items(count, 8, &values);
    if (!result) return NULL;
    bool has_large = false;
    RELEASE_GIL(count / 16);
    switch (code) {
    case 'b': WIDEN(int8_t) break;
    case 'B': WIDEN(uint8_t) break;
    case 'h': WIDEN(int16_t) break;
    case 'H': WIDEN(uint16_t) break;
    case 'i': WIDEN(int32_t) break;
    case 'I': WIDEN(uint32_t) break;
    case 'q': WIDEN(int64_t) break;
    case 'Q': WIDEN(uint64_t) break;
    default:
        WIDEN(double)
        for (size_t row = 0; row < count; row++) values[row] = isfinite(values[row]) ? values[row] : NAN;
    }
    for (size_t row = 0; kind == 'q' && row < count; row++) has_large |= fabs(values[row]) >= 0x1p53;
    RETAKE_GIL();
    PyObject *remainders = new_items(has_large ? count : 0, 8, &rests);
    if (remainders && has_large) find_remainders(items.buf, code == 'q', count, values, rests);
    return Py_BuildValue("NN", result, remainders);
}

typedef struct { int64_t seconds, fraction; } Moment;

INLINE Moment floor_split(int64_t ticks, int64_t per_second) {
    const int64_t rest = ticks % per_second;
    return (Moment){ticks / per_second - (rest < 0), rest < 0 ? rest + per_second : rest};
}

/* Each division is by a constant, which the compiler turns into a multiplication. */
INLINE Moment moment_at(At items, size_t row, int digits) {
    int32_t day;
    int64_t ticks;
    if (digits < 0) return memcpy(&day, items + 4 * row, 4), (Moment){day * (int64_t)86400, 0};
    memcpy(&ticks, items + 8 * row, 8);
    if (digits == 0) return (Moment){ticks, 0};
    if (digits == 3) return floor_split(ticks, 1000);
    return digits == 6 ? floor_split(ticks, 1000000) : floor_split(ticks, 1000000000);
}

INLINE bool is_in_range(Moment moment) {
    return moment.seconds >= FIRST_SECOND && moment.seconds <= LAST_SECOND;
}

static bool open_times(const Py_buffer *items, int digits, size_t *count) {
    return require(digits == -1 || (digits >= 0 && digits <= 9 && digits % 3 == 0), "bad digits") &&
           count_items(items, digits < 0 ? 4 : 8, count);
}

/* Units of a microsecond or more need only a multiplication. */
static void scale_times(At items, size_t count, int64_t per_second, int64_t *times) {
    const int64_t first = FIRST_SECOND * per_second, end = (LAST_SECOND + 1) * per_second;
    const int64_t factor = 1000000 / per_second;
    for (size_t row = 0; row < count; row++) {
        int64_t ticks;
        memcpy(&ticks, items + 8 * row, 8);
        times[row] = ticks >= first && ticks < end ? ticks * factor : NO_TIME;
    }
}

KERNEL(widen_times) {
    VIEW(items);
    int digits;
    size_t count;
    int64_t *times;
    if (!PyArg_ParseTuple(args, "y*i", &items, &digits) || !open_times(&items, digits, &count))
        return NULL;
    PyObject *result = new_items(count, 8, &times);
    if (!result) return NULL;
    RELEASE_GIL(count / 16);
    if (digits >= 0 && digits <= 6) {
        scale_times(items.buf, count, TICKS[digits / 3], times);
    } else {
        for (size_t row = 0; row < count; row++) { /* days, or nanoseconds */
            const Moment moment = moment_at(items.buf, row, digits);
            times[row] = is_in_range(moment) ? moment.seconds * 1000000 + moment.fraction / 1000 : NO_TIME;
        }
    }
    RETAKE_GIL();
    return result;
}

KERNEL(format_times) {
    VIEW(items); VIEW(suffix); VIEW(nanoseconds); OUTPUT(text);
    int digits;
    size_t count;
    Span *spans;
    if (!PyArg_ParseTuple(args, "y*iy*y*", &items, &digits, &suffix, &nanoseconds) ||
        !open_times(&items, digits, &count) ||
        !require(suffix.len <= 8 && count < UINT32_MAX / 40, "too long") ||
        !require(!nanoseconds.len || (digits == 6 && nanoseconds.len == items.len), "bad nanoseconds"))
        return NULL;
    uint8_t *out = output_room(&text, 40 * count), date[10];
    PyObject *result = out ? new_items(count, sizeof(Span), &spans) : PyErr_NoMemory();
    if (!result) return NULL;
    int64_t known_day = INT64_MIN;
    RELEASE_GIL(count);
    for (size_t row = 0; row < count; row++) {
        const Moment moment = moment_at(items.buf, row, digits);
        spans[row].start = (uint32_t)(out - text.bytes);
        if (is_in_range(moment)) {
            const Moment day = floor_split(moment.seconds, 86400);
            if (day.seconds != known_day) put_date(date, known_day = day.seconds);
            out = (uint8_t *)memcpy(out, date, 10) + 10;
            if (digits >= 0) out = put_clock(out, (uint32_t)day.fraction, (uint32_t)moment.fraction, digits);
            if (nanoseconds.len) {
                uint64_t micros, nanos;
                memcpy(&micros, (At)items.buf + 8 * row, 8);
                memcpy(&nanos, (At)nanoseconds.buf + 8 * row, 8);
                out = put_padded(out, (uint32_t)((nanos - 1000 * micros) % 1000), 3);
            }
            for (Py_ssize_t at = 0; at < suffix.len; at++) *out++ = ((At)suffix.buf)[at];
        }
        spans[row].end = (uint32_t)(out - text.bytes);
    }
    text.size = (size_t)(out - text.bytes);
    RETAKE_GIL();
    return Py_BuildValue("NN", output_bytes(&text), result);
}

PyMethodDef stored_kernels[] = {EXPORT(widen_numbers), EXPORT(widen_times), EXPORT(format_times),
                                {0}};
