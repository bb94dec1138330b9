/* Columns from the lists and arrays of other programs. */
#include "dates.h"

INLINE uint8_t *put_digits(uint8_t *out, uint64_t size, bool is_negative) {
    uint8_t digits[48], *at = digits + 24;
    do *--at = (uint8_t)('0' + size % 10);
    while (size /= 10);
    if (is_negative) *--at = '-';
    memcpy(out, at, 24);
    return out + (digits + 24 - at);
}

INLINE void add_digits(Output *text, uint64_t bits, bool is_signed) {
    const bool is_negative = is_signed && (int64_t)bits < 0;
    uint8_t *out = output_room(text, 24);
    if (out) text->size += (size_t)(put_digits(out, is_negative ? -bits : bits, is_negative) - out);
}

INLINE bool add_key(Output *text, PyObject *key) {
    Py_ssize_t length = 0;
    const char *bytes = NULL;
    if (PyUnicode_CheckExact(key)) {
        bytes = PyUnicode_AsUTF8AndSize(key, &length);
    } else if (PyBytes_CheckExact(key)) {
        PyBytes_AsStringAndSize(key, (char **)&bytes, &length);
    } else if (PyLong_CheckExact(key)) {
        int overflows;
        long long number = PyLong_AsLongLongAndOverflow(key, &overflows);
        if (!overflows) add_digits(text, (uint64_t)number, true);
        return !overflows;
    }
    if (!bytes) PyErr_Clear();
    else output_add(text, bytes, (size_t)length);
    return bytes && length;
}

KERNEL(pack_keys) {
    OUTPUT(text); OUTPUT(spans);
    PyObject *keys;
    Py_ssize_t start, stop;
    if (!PyArg_ParseTuple(args, "O!nn", &PyList_Type, &keys, &start, &stop) ||
        !require(0 <= start && stop <= PyList_Size(keys), "outside the list"))
        return NULL;
    for (; start < stop; start++) {
        Span span = {(uint32_t)text.size, 0};
        if (!add_key(&text, PyList_GetItem(keys, start))) break;
        span.end = (uint32_t)text.size;
        output_add(&spans, &span, sizeof span);
    }
    text.failed |= text.size >= UINT32_MAX;
    return Py_BuildValue("NN", output_bytes(&text), output_bytes(&spans));
}

INLINE uint64_t integer_at(const uint8_t *items, size_t row, int width, bool is_signed) {
    uint64_t bits = 0;
    if (width == 8) memcpy(&bits, items + 8 * row, 8);
    else if (width == 4) memcpy(&bits, items + 4 * row, 4);
    else memcpy(&bits, items + width * row, (size_t)width);
    const int spare = 64 - 8 * width;
    return is_signed ? (uint64_t)((int64_t)(bits << spare) >> spare) : bits;
}

KEYWORD_KERNEL(format_integers) {
    KEYWORDS("", "", "is_signed");
    VIEW(items); OUTPUT(text);
    int width, is_signed;
    Span *spans;
    if (!PARSE_KEYWORDS("y*i$p", &items, &width, &is_signed) ||
        !require(width >= 1 && width <= 8 && items.len / width < 1 << 27, "bad width or count"))
        return NULL;
    const size_t count = (size_t)(items.len / width);
    PyObject *result = new_items(count, sizeof(Span), &spans);
    if (!result) return NULL;
    RELEASE_GIL(count);
    for (size_t row = 0; row < count; row++) {
        spans[row].start = (uint32_t)text.size;
        add_digits(&text, integer_at(items.buf, row, width, is_signed), is_signed);
        spans[row].end = (uint32_t)text.size;
    }
    RETAKE_GIL();
    return Py_BuildValue("NN", output_bytes(&text), result);
}

KERNEL(integer_rows) {
    VIEW(items);
    int width;
    uint32_t *rows;
    if (!PyArg_ParseTuple(args, "y*i", &items, &width) ||
        !require(width >= 1 && width <= 8, "bad width"))
        return NULL;
    const size_t count = (size_t)(items.len / width);
    PyObject *result = new_items(count, 4, &rows);
    for (size_t row = 0; result && row < count; row++)
        rows[row] = (uint32_t)integer_at(items.buf, row, width, false);
    return result;
}

KERNEL(spans_between) {
    VIEW(offsets);
    int width;
    Span *spans;
    if (!PyArg_ParseTuple(args, "y*i", &offsets, &width) ||
        !require((width == 4 || width == 8) && offsets.len >= width, "bad offsets"))
        return NULL;
    const size_t count = (size_t)(offsets.len / width) - 1;
    const uint64_t first = integer_at(offsets.buf, 0, width, false);
    PyObject *result = new_items(count, sizeof(Span), &spans);
    const uint8_t *low_halves = offsets.buf;
    for (size_t row = 0, step = (size_t)width; result && row < count; row++) {
        Span span;
        memcpy(&span.start, low_halves + step * row, 4);
        memcpy(&span.end, low_halves + step * (row + 1), 4);
        spans[row] = (Span){span.start - (uint32_t)first, span.end - (uint32_t)first};
    }
    return result;
}

KERNEL(pack_views) {
    VIEW(views); VIEW(buffer); OUTPUT(text);
    PyObject *buffers;
    Span *spans;
    if (!PyArg_ParseTuple(args, "y*O!", &views, &PyList_Type, &buffers)) return NULL;
    const size_t count = (size_t)views.len / 16;
    PyObject *result = new_items(count, sizeof(Span), &spans);
    for (size_t row = 0, opened = SIZE_MAX; result && row < count; row++) {
        const uint8_t *bytes = (const uint8_t *)views.buf + 16 * row;
        struct { uint32_t length, prefix, buffer, offset; } view;
        memcpy(&view, bytes, 16);
        if (view.length > 12 && view.buffer != opened) {
            PyBuffer_Release(&buffer);
            PyObject *next = PyList_GetItem(buffers, (Py_ssize_t)(opened = view.buffer));
            if (!next || PyObject_GetBuffer(next, &buffer, PyBUF_SIMPLE) < 0) Py_CLEAR(result);
        }
        if (result && view.length > 12 &&
            !require((size_t)view.offset + view.length <= (size_t)buffer.len, "view outside"))
            Py_CLEAR(result);
        if (!result) return NULL;
        spans[row].start = (uint32_t)text.size;
        output_add(&text, view.length > 12 ? (uint8_t *)buffer.buf + view.offset : bytes + 4,
                   view.length);
        spans[row].end = (uint32_t)text.size;
    }
    text.failed |= text.size >= UINT32_MAX;
    return result ? Py_BuildValue("NN", output_bytes(&text), result) : NULL;
}

KERNEL(unset_rows) {
    VIEW(bits); OUTPUT(rows);
    Py_ssize_t first, count;
    if (!PyArg_ParseTuple(args, "y*nn", &bits, &first, &count) ||
        !require(first >= 0 && count >= 0 && count <= 8 * bits.len - first, "outside the bits"))
        return NULL;
    for (size_t at = (size_t)first; at < (size_t)(first + count); at++)
        if (!(((const uint8_t *)bits.buf)[at / 8] >> at % 8 & 1)) output_row(&rows, at - first);
    return output_bytes(&rows);
}

/* The rest converts the numbers and times that Arrow stores. kernels/pure/stored.py says how. */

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

KERNEL(widen_times) {
    VIEW(items);
    int digits;
    size_t count;
    int64_t *times;
    if (!PyArg_ParseTuple(args, "y*i", &items, &digits) || !open_times(&items, digits, &count))
        return NULL;
    PyObject *result = new_items(count, 8, &times);
    if (!result) return NULL;
    const int64_t factor = digits > 6 ? 1 : 1000000 / TICKS[digits / 3];
    RELEASE_GIL(count / 16);
    for (size_t row = 0; row < count; row++) {
        const Moment moment = moment_at(items.buf, row, digits);
        const int64_t micros = digits > 6 ? moment.fraction / 1000 : moment.fraction * factor;
        times[row] = is_in_range(moment) ? moment.seconds * 1000000 + micros : NO_TIME;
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

PyMethodDef foreign_kernels[] = {EXPORT(pack_keys),     KEYWORD_EXPORT(format_integers), EXPORT(integer_rows),
                                 EXPORT(spans_between), EXPORT(pack_views),     EXPORT(unset_rows),
                                 EXPORT(widen_numbers), EXPORT(widen_times),    EXPORT(format_times),
                                 {0}};
