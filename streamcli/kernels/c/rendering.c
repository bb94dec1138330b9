/* Turns the columns of an answer into rows of text. kernels/pure/rendering.py defines each kernel. */
#include "utf8.h"

typedef unsigned __int128 Uint128;
enum { LONGEST_NUMBER = 24, COPIED = 32 };

#define ZEROS 0x3030303030303030u

/* The eight digits of a number below 10^8, as the bytes 0 to 9, with the first in the lowest. */
INLINE uint64_t eight_digits(uint64_t value) {
    const uint64_t halves = value / 10000 | value % 10000 << 32;
    const uint64_t hundreds = halves * 10486 >> 20 & 0x0000007f0000007fu;
    const uint64_t pairs = hundreds | (halves - 100 * hundreds) << 16;
    const uint64_t tens = pairs * 103 >> 10 & 0x000f000f000f000fu;
    return tens | (pairs - 10 * tens) << 8;
}

INLINE uint8_t *write_eight_digits(uint8_t *out, uint64_t digits, int skipped) {
    const uint64_t text = (digits | ZEROS) >> 8 * skipped;
    memcpy(out, &text, 8);
    return out + 8 - skipped;
}

/* Writes the digits of a number, and at least 8 bytes. Returns where the digits end. */
static uint8_t *write_digits(uint8_t *out, uint64_t value) {
    if (value >= 100000000) return write_eight_digits(write_digits(out, value / 100000000), eight_digits(value % 100000000), 0);
    const uint64_t digits = eight_digits(value);
    return write_eight_digits(out, digits, __builtin_ctzll(digits | (uint64_t)1 << 56) / 8);
}

/* Writes the digits after the point: `fraction`, which is not 0, out of 10^16. */
INLINE uint8_t *write_decimals(uint8_t *out, uint64_t fraction) {
    const uint64_t first = eight_digits(fraction / 100000000), second = eight_digits(fraction % 100000000);
    write_eight_digits(write_eight_digits(out, first, 0), second, 0);
    return out + (second ? 16 - __builtin_clzll(second) / 8 : 8 - __builtin_clzll(first) / 8);
}

/* The decimals that read back as a double lie from `low` to `high`, and `nearest` is the double cut
 * off at the same place. `cut` is the digits cut off last, out of `cut_unit`. */
typedef struct { uint64_t low, high, nearest, cut, cut_unit; bool has_cut_more; int decimals; } Interval;

INLINE bool drop_digits(Interval *interval, uint64_t unit, int digits) {
    const uint64_t low = (interval->low + unit - 1) / unit, high = interval->high / unit;
    if (low > high) return false;
    interval->has_cut_more |= interval->cut != 0;
    interval->cut = interval->nearest % unit, interval->cut_unit = unit, interval->nearest /= unit;
    interval->low = low, interval->high = high, interval->decimals -= digits;
    return true;
}

/* The shortest decimal that reads back as a number from 1e-4 to 2^52 that is not whole, as in
 * Python's repr. In that range the number times 10^decimals can be had exactly in 128 bits. */
static uint8_t *write_fraction(uint8_t *out, double value) {
    static const uint64_t FIVES[] = {1, 5, 25, 125, 625, 3125, 15625, 78125, 390625, 1953125, 9765625, 48828125};
    uint64_t bits;
    memcpy(&bits, &value, 8);
    const uint64_t fraction = bits & (((uint64_t)1 << 52) - 1), mantissa = fraction | (uint64_t)1 << 52;
    const int exponent = (int)(bits >> 52) - 1075;
    const int decimals = 17 - (((exponent + 52) * 78913 + (8 << 18)) / (1 << 18) - 8); /* 78913/2^18 is log10(2) */
    const int few = decimals - 4; /* as many decimals as make 14 or 15 digits, which no two doubles share */
    if (few > 0 && few <= 16) {
        const int64_t unit = (int64_t)(FIVES[few / 2] * FIVES[few - few / 2] << few), whole = (int64_t)value;
        const int64_t scaled = (int64_t)(value * (double)unit + 0.5);
        if ((double)scaled / (double)unit == value) {
            const int rest = 16 - few;
            out = write_digits(out, (uint64_t)whole), *out++ = '.';
            return write_decimals(out, (uint64_t)(scaled - whole * unit) * (FIVES[rest / 2] * FIVES[rest - rest / 2] << rest));
        }
    }
    const uint64_t five = FIVES[decimals / 2] * FIVES[decimals - decimals / 2];
    const int shift = 2 - exponent - decimals;
    const Uint128 middle = (Uint128)(4 * mantissa) * five, mask = ((Uint128)1 << shift) - 1;
    const Uint128 below = middle - (fraction ? 2 * five : five), above = middle + 2 * five;
    const bool excludes_ends = mantissa & 1; /* a tie reads back as the even neighbour */
    Interval interval = {(uint64_t)(below >> shift) + (excludes_ends || below & mask),
                         (uint64_t)(above >> shift) - (excludes_ends && !(above & mask)),
                         (uint64_t)(middle >> shift), 0, 10, (middle & mask) != 0, decimals};
    while (drop_digits(&interval, 100000000, 8)) continue;
    drop_digits(&interval, 10000, 4), drop_digits(&interval, 100, 2), drop_digits(&interval, 10, 1);
    const uint64_t twice_cut = 2 * interval.cut;
    uint64_t digits = interval.nearest + (twice_cut > interval.cut_unit ||
                                          (twice_cut == interval.cut_unit && (interval.has_cut_more || interval.nearest & 1)));
    digits = digits < interval.low ? interval.low : digits > interval.high ? interval.high : digits;
    uint8_t written[3 * LONGEST_NUMBER] = "00000000", *start = written + 8, *end = write_digits(start, digits);
    const uint8_t *point = end - interval.decimals, *first = point > start ? start : point - 1;
    memcpy(out, first, LONGEST_NUMBER);
    out += point - first;
    *out++ = '.';
    memcpy(out, point, LONGEST_NUMBER);
    return out + interval.decimals;
}

KERNEL(format_numbers) {
    VIEW(view); VIEW(float_view); OUTPUT(text); OUTPUT(unusual);
    size_t count;
    Span *spans;
    if (!PyArg_ParseTuple(args, "y*z*", &view, &float_view) || !count_items(&view, 8, &count) ||
        !has_items(&float_view, 1, count) || !require(count < UINT32_MAX / LONGEST_NUMBER, "too many rows"))
        return NULL;
    uint8_t *out = output_room(&text, (count + 3) * LONGEST_NUMBER);
    PyObject *result = out ? new_items(count, sizeof(Span), &spans) : PyErr_NoMemory();
    if (!result) return NULL;
    const double *values = view.buf;
    const uint8_t *are_floats = float_view.buf;
    RELEASE_GIL(count);
    for (size_t row = 0; row < count; row++) {
        const double size = fabs(values[row]);
        spans[row].start = (uint32_t)(out - text.bytes);
        if (size < 0x1p53 && (size >= 1e-4 || !size)) {
            *out = '-', out += values[row] < 0;
            const bool is_whole = size == (double)(int64_t)size;
            out = is_whole ? write_digits(out, (uint64_t)(int64_t)size) : write_fraction(out, size);
            if (is_whole && are_floats && are_floats[row]) memcpy(out, ".0", 2), out += 2;
        } else if (!isnan(size)) {
            output_row(&unusual, row);
        }
        spans[row].end = (uint32_t)(out - text.bytes);
    }
    text.size = (size_t)(out - text.bytes);
    RETAKE_GIL();
    return Py_BuildValue("NNN", output_bytes(&text), result, output_bytes(&unusual));
}

/* A column, or a literal that is the same in every row. A short literal is copied to `padded`. */
typedef struct { Py_buffer data, spans; Column column; Span whole; size_t step; uint8_t padded[COPIED]; } Piece;

static bool open_piece(Piece *piece, PyObject *item, size_t rows) {
    if (!PyBytes_Check(item)) {
        piece->step = 1;
        return require(PyTuple_Check(item), "bad piece") && PyArg_ParseTuple(item, "y*y*", &piece->data, &piece->spans) &&
               open_column(&piece->column, &piece->data, &piece->spans) &&
               require(piece->column.count == rows, "columns differ in length");
    }
    const size_t length = (size_t)PyBytes_Size(item);
    At literal = (At)PyBytes_AsString(item);
    if (length <= COPIED) literal = memcpy(piece->padded, literal, length);
    piece->whole = (Span){0, (uint32_t)length};
    piece->column = (Column){literal, literal + (length < COPIED ? COPIED : length), &piece->whole, 1};
    return require(length < UINT32_MAX, "buffer too large");
}

/* Puts each row's length in its span's end, and returns their sum. */
static size_t measure_rows(const Piece *pieces, size_t piece_count, Span *spans, size_t rows, bool skips_incomplete) {
    size_t total = 0;
    for (size_t row = 0; row < rows; row++) {
        size_t length = 0;
        bool is_complete = true;
        for (const Piece *piece = pieces; piece < pieces + piece_count; piece++) {
            const Span span = piece->column.spans[row * piece->step];
            length += span.end - span.start;
            is_complete &= span.end > span.start || !piece->step;
        }
        length = is_complete || !skips_incomplete ? length : 0;
        spans[row].end = (uint32_t)length, total += length;
    }
    return total;
}

static void copy_rows(const Piece *pieces, size_t piece_count, Span *spans, size_t rows, uint8_t *text, size_t size) {
    uint8_t *out = text;
    for (size_t row = 0; row < rows; row++) {
        const uint32_t start = (uint32_t)(out - text);
        for (const Piece *piece = pieces; spans[row].end && piece < pieces + piece_count; piece++) {
            const Span span = piece->column.spans[row * piece->step];
            const At value = piece->column.data + span.start;
            const size_t length = span.end - span.start;
            if (length <= COPIED && piece->column.limit - value >= COPIED && text + size - out >= COPIED)
                memcpy(out, value, COPIED);
            else if (length) memcpy(out, value, length);
            out += length;
        }
        spans[row] = (Span){start, (uint32_t)(out - text)};
    }
}

static PyObject *joined_rows(const Piece *pieces, size_t piece_count, size_t rows, bool skips_incomplete) {
    Span *spans;
    uint8_t *text;
    size_t size;
    PyObject *span_bytes = new_items(rows, sizeof(Span), &spans);
    if (!span_bytes) return NULL;
    {
        RELEASE_GIL(rows);
        size = measure_rows(pieces, piece_count, spans, rows, skips_incomplete);
        RETAKE_GIL();
    }
    PyObject *text_bytes = size < UINT32_MAX ? new_items(size, 1, &text) : PyErr_NoMemory();
    if (text_bytes) {
        RELEASE_GIL(rows);
        copy_rows(pieces, piece_count, spans, rows, text, size);
        RETAKE_GIL();
    }
    return Py_BuildValue("NN", text_bytes, span_bytes);
}

KEYWORD_KERNEL(join_rows) {
    KEYWORDS("", "", "skip_incomplete");
    PyObject *items, *result = NULL;
    Py_ssize_t rows, opened = 0;
    int skips_incomplete = 0;
    if (!PARSE_KEYWORDS("O!n|$p", &PyTuple_Type, &items, &rows, &skips_incomplete) ||
        !require(rows >= 0 && rows < UINT32_MAX, "bad count"))
        return NULL;
    const Py_ssize_t count = PyTuple_Size(items);
    Piece *pieces = calloc((size_t)count + 1, sizeof(Piece));
    if (!pieces) return PyErr_NoMemory();
    while (opened < count && open_piece(&pieces[opened], PyTuple_GetItem(items, opened), (size_t)rows)) opened++;
    if (opened == count) result = joined_rows(pieces, (size_t)count, (size_t)rows, skips_incomplete);
    for (Py_ssize_t at = 0; at < count; at++) PyBuffer_Release(&pieces[at].data), PyBuffer_Release(&pieces[at].spans);
    free(pieces);
    return result;
}

KERNEL(escape_values) {
    VIEW(data); VIEW(spans); VIEW(escape_data); VIEW(escape_spans); OUTPUT(text);
    Column column, escapes;
    Span *moved;
    if (!PyArg_ParseTuple(args, "y*y*y*y*", &data, &spans, &escape_data, &escape_spans) ||
        !open_column(&column, &data, &spans) || !open_column(&escapes, &escape_data, &escape_spans) ||
        !require(escapes.count == 256, "there must be an escape for each byte"))
        return NULL;
    PyObject *result = new_items(column.count, sizeof(Span), &moved);
    if (!result) return NULL;
    bool is_escaped[256];
    for (int byte = 0; byte < 256; byte++) is_escaped[byte] = escapes.spans[byte].end > escapes.spans[byte].start;
    RELEASE_GIL(column.count);
    for (size_t row = 0; row < column.count; row++) {
        const size_t start = text.size;
        for (At at = column.data + column.spans[row].start, end = column.data + column.spans[row].end; at < end; at++) {
            const At plain = at;
            while (at < end && !is_escaped[*at]) at++;
            output_add(&text, plain, (size_t)(at - plain));
            if (at == end) break;
            const Span escape = escapes.spans[*at];
            output_add(&text, escapes.data + escape.start, escape.end - escape.start);
        }
        moved[row] = (Span){(uint32_t)start, (uint32_t)text.size};
    }
    text.failed |= text.size >= UINT32_MAX;
    RETAKE_GIL();
    return Py_BuildValue("NN", output_bytes(&text), result);
}

KERNEL(rows_not_utf8) {
    VIEW(data); VIEW(spans); OUTPUT(rows);
    Column column;
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&column, &data, &spans)) return NULL;
    for (size_t row = 0; row < column.count; row++) {
        At at = column.data + column.spans[row].start, end = column.data + column.spans[row].end;
        uint32_t code, length;
        for (; at < end; at += length)
            if ((length = *at < 0x80 ? 1 : wide_letter(at, (size_t)(end - at), &code)) == 1 && *at >= 0x80) break;
        if (at < end) output_row(&rows, row);
    }
    return output_bytes(&rows);
}

KERNEL(run_of_each_row) {
    VIEW(view);
    size_t count;
    uint32_t *runs;
    if (!PyArg_ParseTuple(args, "y*", &view) || !open_ends(&view, UINT32_MAX - 1, &count)) return NULL;
    const uint32_t *ends = view.buf;
    PyObject *result = new_items(count ? ends[count - 1] : 0, 4, &runs);
    for (uint32_t run = 0, row = 0; result && run < count; run++)
        while (row < ends[run]) runs[row++] = run;
    return result;
}

KERNEL(run_spans) {
    VIEW(span_view); VIEW(end_view);
    size_t rows, count;
    unsigned int trimmed;
    Span *joined;
    if (!PyArg_ParseTuple(args, "y*y*I", &span_view, &end_view, &trimmed) ||
        !count_items(&span_view, sizeof(Span), &rows) || !open_ends(&end_view, rows, &count))
        return NULL;
    const Span *spans = span_view.buf;
    const uint32_t *ends = end_view.buf;
    PyObject *result = new_items(count, sizeof(Span), &joined);
    for (uint32_t run = 0, start = 0; result && run < count; start = ends[run++])
        joined[run] = start < ends[run] ? (Span){spans[start].start, spans[ends[run] - 1].end - trimmed} : (Span){0, 0};
    return result;
}

PyMethodDef rendering_kernels[] = {EXPORT(format_numbers),  KEYWORD_EXPORT(join_rows), EXPORT(escape_values), EXPORT(rows_not_utf8),
                                   EXPORT(run_of_each_row), EXPORT(run_spans), {0}};
