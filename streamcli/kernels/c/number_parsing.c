/* Reads numbers as people write them. kernels/pure/number_parsing.py has the grammar. */
#include "kernels.h"

typedef struct { bool point, comma, is_stated; } Marks;

/* What the caller is told about a row, besides its value. */
typedef struct {
    bool is_unusual; /* the reference kernel must read it */
    bool is_grouped_by_points; /* though a point alone would be read as a decimal mark */
} Remarks;

static const double POWERS[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};

/* Converts a text that is known to be a number with strtod, which rounds as Python does. */
static double read_long(At at, At end, uint8_t mark, Remarks *remarks) {
    char text[80];
    size_t length = 0;
    for (; at < end && length < sizeof text - 1; at++)
        if (*at == mark) text[length++] = '.';
        else if (is_digit(*at) || is_one_of(*at, "eE+-")) text[length++] = (char)*at;
    text[length] = 0;
    char *stop;
    double value = strtod(text, &stop); /* in a locale with another mark, it stops short */
    remarks->is_unusual = at < end || *stop || value == 0x1p53;
    return isinf(value) ? NAN : value;
}

/* The length of what may stand between groups of digits, or 0. */
INLINE size_t separator_at(At at, At end) {
    if (is_one_of(*at, ",. '")) return 1;
    if (end - at >= 2 && !memcmp(at, "\xc2\xa0", 2)) return 2;
    return end - at >= 3 && at[0] == 0xe2 && at[1] == 0x80 && is_one_of(at[2], "\x99\xaf") ? 3 : 0;
}

INLINE At take_digits(At at, At end, uint64_t *digits) {
    for (; at < end && is_digit(*at); at++) *digits = *digits * 10 + (*at - '0');
    return at;
}

/* Reads a number with thousands separators. `at` is the first one, after the `digits` at `start`. */
static double read_grouped(At start, At at, At end, uint64_t digits, Marks marks, Remarks *remarks) {
    const At first = at;
    const size_t length = separator_at(at, end);
    ptrdiff_t count = at - start, fraction = 0;
    if (!length || !count || count > 3 || *start == '0') return NAN;
    for (; (size_t)(end - at) > length && !memcmp(at, first, length); count += 3) {
        At group = at + length;
        if ((at = take_digits(group, end, &digits)) - group != 3) return NAN;
    }
    const uint8_t mark = at < end ? *at : *first == '.' ? ',' : *first == ',' ? '.' : 0;
    if (at == first || (mark && (!is_one_of(mark, ".,") || mark == *first))) return NAN;
    if (mark && marks.is_stated && !(mark == '.' ? marks.point : marks.comma)) return NAN;
    if (at < end) {
        fraction = take_digits(at + 1, end, &digits) - at - 1;
        if (!fraction || at + 1 + fraction != end) return NAN;
    }
    remarks->is_grouped_by_points = *first == '.' && !marks.comma && !marks.is_stated;
    return count + fraction <= 15 ? (double)digits / POWERS[fraction]
                                  : read_long(start, end, mark, remarks);
}

INLINE double read_unsigned(At start, At end, Marks marks, Remarks *remarks) {
    uint64_t digits = 0;
    const At after = take_digits(start, end, &digits);
    const ptrdiff_t whole = after - start;
    At at = after;
    if (at == end && whole && whole <= 15) return (double)digits;
    const uint64_t first_group = digits;
    const uint8_t mark = at < end && is_one_of(*at, ".,") ? *at : 0;
    if (mark) at = take_digits(at + 1, end, &digits);
    const ptrdiff_t fraction = mark ? at - after - 1 : 0;
    if (!whole && !fraction) return NAN;
    const bool is_either = at == end && fraction == 3 && whole && whole <= 3 && *start != '0';
    if (is_either && !marks.is_stated && (mark == ',') != marks.comma) return NAN;
    if (!mark || (mark == '.' ? marks.point : marks.comma)) {
        if (at == end && whole + fraction <= 15) return (double)digits / POWERS[fraction];
        if (at < end && lower(*at) == 'e') {
            At exponent = at + 1 + (end - at > 1 && is_one_of(at[1], "+-"));
            if (exponent < end && skip_digits(exponent, end, end) == end) at = end;
        }
        if (at == end) return read_long(start, end, mark, remarks);
    }
    return read_grouped(start, after, end, first_group, marks, remarks);
}

/* Reads up to eight digits with at most one point as one word, without a branch on their number. */
INLINE bool read_short(At at, At end, At limit, bool has_points, double *value) {
    const uint64_t each = 0x0101010101010101u;
    uint64_t word;
    if (limit - at < 9) return false;
    const uint64_t is_negative = *at == '-';
    at += is_negative;
    if ((size_t)(end - at) - 1 >= 8 || !is_digit(*at)) return false;
    memcpy(&word, at, 8);
    word = (word ^ '0' * each) << (64 - 8 * (end - at));
    const uint64_t others = (word | (word + 0x76 * each)) & 0x80 * each;
    int fraction = 0;
    if (others) {
        const int bit = __builtin_ctzll(others) - 7;
        if (others & (others - 1) || !has_points || (word >> bit & 255) != ('.' ^ '0')) return false;
        const uint64_t before = ((uint64_t)1 << bit) - 1;
        word = (word & before) << 8 | (word & ~before << 8);
        fraction = 7 - bit / 8;
    }
    word = (word * 10 + (word >> 8)) & 0x00ff00ff00ff00ffu;
    word = (word * 100 + (word >> 16)) & 0x0000ffff0000ffffu;
    static const double SIGNS[] = {1, -1};
    *value = (double)(uint32_t)(word * 10000 + (word >> 32)) * SIGNS[is_negative] / POWERS[fraction];
    return true;
}

/* Whether to ask the reference kernel, which strips more kinds of space and reads U+2212 as minus. */
static bool may_need_python(At at, At end) {
    bool has_odd = false, has_digit = false;
    for (; at < end; at++) {
        if (*at < 0x80 && *at > ' ' && !is_digit(*at) && !is_one_of(*at, "eE+-.,'")) return false;
        has_odd |= *at < ' ' || *at == 0xc2 || (*at >= 0xe1 && *at <= 0xe3);
        has_digit |= is_digit(*at);
    }
    return has_odd && has_digit;
}

static double read_any(At at, At end, Marks marks, Remarks *remarks) {
    at = skip_blanks(at, end);
    while (end > at && is_blank(end[-1])) end--;
    const bool is_signed = at < end && is_one_of(*at, "+-");
    const double size = read_unsigned(at + is_signed, end, marks, remarks);
    if (isnan(size)) remarks->is_unusual |= may_need_python(at, end);
    return isnan(size) ? NAN : is_signed && *at == '-' ? -size : size;
}

INLINE void read_column(const Column column, Marks marks, double *values, Output *unusual,
                        Output *by_points) {
    const bool has_points = marks.point && !marks.comma;
    for (size_t row = 0; row < column.count; row++) {
        const At at = column.data + column.spans[row].start, end = column.data + column.spans[row].end;
        prefetch_ahead(&column, row);
        if (read_short(at, end, column.limit, has_points, &values[row])) continue;
        Remarks remarks = {0};
        values[row] = read_any(at, end, marks, &remarks);
        if (remarks.is_unusual) output_row(unusual, row);
        else if (remarks.is_grouped_by_points && !isnan(values[row])) output_row(by_points, row);
    }
}

#ifdef AVX2
AVX2 static void read_column_avx2(const Column column, Marks marks, double *values, Output *unusual,
                                  Output *by_points) {
    read_column(column, marks, values, unusual, by_points);
}
#endif

KERNEL(read_numbers) {
    VIEW(data); VIEW(spans); OUTPUT(unusual); OUTPUT(by_points);
    Column column;
    int point, comma, is_stated;
    double *values;
    if (!PyArg_ParseTuple(args, "y*y*(ppp)", &data, &spans, &point, &comma, &is_stated) ||
        !open_column(&column, &data, &spans))
        return NULL;
    PyObject *result = new_items(column.count, 8, &values);
    if (!result) return NULL;
    const Marks marks = {point, comma, is_stated};
    RELEASE_GIL(column.count);
    FASTEST(read_column, column, marks, values, &unusual, &by_points);
    RETAKE_GIL();
    return Py_BuildValue("NNN", result, output_bytes(&unusual), output_bytes(&by_points));
}

PyMethodDef number_parsing_kernels[] = {EXPORT(read_numbers), {0}};
