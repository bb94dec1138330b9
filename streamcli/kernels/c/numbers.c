/* Adds columns of numbers up. */
#include "kernels.h"

#define EXACT_LIMIT 0x1p53

/* A whole number of up to 31 digits, less the double nearest to it, is itself a double. */
INLINE double remainder_of(const uint8_t *at, const uint8_t *end, double value) {
    __int128 whole = 0;
    for (int digits = 0; at < end; at++) {
        if (is_digit(*at) && (digits += whole || *at != '0') <= 31) whole = whole * 10 + (*at - '0');
        else if (is_digit(*at) || !is_one_of(*at, " \t+-")) return 0;
    }
    return whole ? (double)((value < 0 ? -whole : whole) - (__int128)value) : 0;
}

KERNEL(long_remainders) {
    VIEW(data); VIEW(spans); VIEW(view);
    Column column;
    double *remainders;
    if (!PyArg_ParseTuple(args, "y*y*y*", &data, &spans, &view) ||
        !open_column(&column, &data, &spans) || !has_items(&view, 8, column.count))
        return NULL;
    const double *values = view.buf;
    uint64_t any = 0;
    for (size_t row = 0; row < column.count; row++) any |= fabs(values[row]) >= EXACT_LIMIT;
    PyObject *result = new_items(any ? column.count : 0, 8, &remainders);
    for (size_t row = 0; any && result && row < column.count; row++) {
        Span span = column.spans[row];
        bool is_long = fabs(values[row]) >= EXACT_LIMIT && fabs(values[row]) < 1e32;
        remainders[row] =
            is_long ? remainder_of(column.data + span.start, column.data + span.end, values[row]) : 0;
    }
    return result;
}

/* What remainders add to the sum and, in three parts of 40 bits, to the sum of squares. Then the
 * rows of the least and the greatest number. */
KERNEL(remainder_sums) {
    VIEW(view); VIEW(rest_view); VIEW(counts);
    size_t count, least = 0, greatest = 0;
    if (!PyArg_ParseTuple(args, "y*y*z*", &view, &rest_view, &counts) || !count_items(&view, 8, &count) ||
        !has_items(&rest_view, 8, count) || !open_counts(&counts, count))
        return NULL;
    const double *values = view.buf, *rests = rest_view.buf;
    const int64_t mask = ((int64_t)1 << 40) - 1;
    __int128 sums[4] = {0};
    for (size_t row = 0; row < count; row++) {
        double value = values[row], rest = rests[row];
        if (value < values[least] || (value == values[least] && rest < rests[least])) least = row;
        if (value > values[greatest] || (value == values[greatest] && rest > rests[greatest]))
            greatest = row;
        if (!rest || !(fabs(value) < 1e32 && fabs(rest) <= EXACT_LIMIT)) continue;
        __int128 whole = fabs(value) < 0x1p63 ? (int64_t)value : (__int128)value;
        __int128 small = (int64_t)rest, factor = 2 * whole + small;
        small *= count_at(&counts, row);
        sums[0] += small;
        sums[1] += (factor & mask) * small;
        sums[2] += (factor >> 40 & mask) * small;
        sums[3] += (factor >> 80) * small;
    }
    return Py_BuildValue("Nnn", bytes_of(sums, sizeof(sums)), (Py_ssize_t)least, (Py_ssize_t)greatest);
}

KERNEL(first_negative) {
    VIEW(view);
    size_t count;
    if (!PyArg_ParseTuple(args, "y*", &view) || !count_items(&view, 8, &count)) return NULL;
    for (size_t row = 0; row < count; row++)
        if (((const double *)view.buf)[row] < 0) return PyLong_FromSize_t(row);
    RETURN_NONE;
}

KERNEL(add_weights) {
    VIEW(view);
    size_t count;
    double total, volume;
    if (!PyArg_ParseTuple(args, "y*dd", &view, &total, &volume) || !count_items(&view, 8, &count))
        return NULL;
    const double *weights = view.buf;
    bool is_too_large = false;
    for (size_t row = 0; row < count; row++) {
        is_too_large |= fabs(weights[row]) > EXACT_LIMIT - volume;
        total += weights[row];
        volume += fabs(weights[row]);
    }
    return Py_BuildValue("ddO", total, volume, is_too_large ? Py_True : Py_False);
}

/* Sums of the mantissas that share an exponent, and of the halves of their squares. */
typedef struct { __int128 sum; unsigned __int128 square_low, square_high; } Bin;

INLINE int split_double(double value, uint64_t *mantissa) {
    uint64_t bits;
    memcpy(&bits, &value, 8);
    int exponent = (int)(bits >> 52 & 0x7ff);
    *mantissa = (bits & (((uint64_t)1 << 52) - 1)) | (uint64_t)(exponent > 0) << 52;
    return exponent - (exponent > 0);
}

KERNEL(exact_sums) {
    VIEW(view); VIEW(counts);
    size_t count;
    if (!PyArg_ParseTuple(args, "y*z*", &view, &counts) || !count_items(&view, 8, &count) || !open_counts(&counts, count))
        return NULL;
    const double *values = view.buf;
    double least = INFINITY, greatest = -INFINITY;
    int first = 2047, last = 0;
    uint64_t mantissa;
    bool are_whole = true;
    for (size_t row = 0; row < count; row++) {
        int shift = split_double(values[row], &mantissa);
        least = values[row] < least ? values[row] : least;
        greatest = values[row] > greatest ? values[row] : greatest;
        are_whole &= !mantissa || shift + __builtin_ctzll(mantissa) >= 1074;
        first = mantissa && shift < first ? shift : first;
        last = shift > last ? shift : last;
    }
    size_t bin_count = first <= last ? (size_t)(last - first + 1) : 0;
    Bin *bins = calloc(bin_count + 1, sizeof(Bin));
    if (!bins) return PyErr_NoMemory();
    for (size_t row = 0; row < count; row++) {
        int shift = split_double(values[row], &mantissa);
        Bin *bin = &bins[mantissa ? shift - first : 0];
        unsigned __int128 square = (unsigned __int128)mantissa * mantissa;
        const uint32_t times = count_at(&counts, row);
        bin->sum += (__int128)(values[row] < 0 ? -(int64_t)mantissa : (int64_t)mantissa) * times;
        bin->square_low += (unsigned __int128)(uint64_t)square * times;
        bin->square_high += (square >> 64) * times;
    }
    PyObject *result = Py_BuildValue("ddOiN", least + 0.0, greatest + 0.0,
                                     are_whole ? Py_True : Py_False, bin_count ? first : 0,
                                     bytes_of(bins, bin_count * sizeof(Bin)));
    free(bins);
    return result;
}

KERNEL(log_buckets) {
    VIEW(view);
    size_t count;
    double log_ratio;
    int64_t *buckets;
    if (!PyArg_ParseTuple(args, "y*d", &view, &log_ratio) || !count_items(&view, 8, &count) ||
        !require(log_ratio >= 1e-6, "buckets too narrow"))
        return NULL;
    PyObject *result = new_items(count, 8, &buckets);
    if (!result) return NULL;
    const double *values = view.buf;
    RELEASE_GIL(count);
    for (size_t row = 0; row < count; row++) {
        double size = fabs(values[row]);
        int64_t bucket = size > 0 && isfinite(size)
                             ? (int64_t)ceil(log(size) / log_ratio) + ((int64_t)1 << 32) : 0;
        buckets[row] = values[row] < 0 ? -bucket : bucket;
    }
    RETAKE_GIL();
    return result;
}

PyMethodDef number_kernels[] = {
    EXPORT(long_remainders), EXPORT(remainder_sums), EXPORT(first_negative), EXPORT(add_weights),
    EXPORT(exact_sums),      EXPORT(log_buckets),    {0}};
