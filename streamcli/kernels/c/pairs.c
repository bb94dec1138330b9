/* Combines two columns row by row: comparisons, and arithmetic. */
#include "addresses.h"
#include "comparing.h"

/* Opens two columns of 8-byte items, which must be equally long. */
static bool open_pair(const Py_buffer *left, const Py_buffer *right, size_t *count) {
    return count_items(left, 8, count) && require(right->len == left->len, "unequal columns");
}

static bool open_texts(PyObject *args, Py_buffer *views[4], Column *left, Column *right) {
    return PyArg_ParseTuple(args, "y*y*y*y*", views[0], views[1], views[2], views[3]) &&
           open_column(left, views[0], views[1]) && open_column(right, views[2], views[3]) &&
           require(left->count == right->count, "unequal columns");
}

KERNEL(compare_numbers) {
    VIEW(left); VIEW(right);
    size_t count;
    uint8_t *orders;
    if (!PyArg_ParseTuple(args, "y*y*", &left, &right) || !open_pair(&left, &right, &count))
        return NULL;
    PyObject *result = new_items(count, 1, &orders);
    const double *lefts = left.buf, *rights = right.buf;
    for (size_t row = 0; result && row < count; row++) {
        const double a = lefts[row], b = rights[row];
        orders[row] = (uint8_t)((a >= b) + (a > b));
        if (isunordered(a, b)) orders[row] = UNFIT;
        else if (fabs(a) >= 0x1p53 && a == b) orders[row] = TOO_LONG;
    }
    return result;
}

KERNEL(compare_times) {
    VIEW(left); VIEW(right);
    size_t count;
    uint8_t *orders;
    if (!PyArg_ParseTuple(args, "y*y*", &left, &right) || !open_pair(&left, &right, &count))
        return NULL;
    PyObject *result = new_items(count, 1, &orders);
    const int64_t *lefts = left.buf, *rights = right.buf;
    for (size_t row = 0; result && row < count; row++) {
        const int64_t a = lefts[row], b = rights[row];
        orders[row] = a == NO_TIME || b == NO_TIME ? UNFIT : (uint8_t)((a >= b) + (a > b));
    }
    return result;
}

KERNEL(compare_texts) {
    VIEW(left_data); VIEW(left_spans); VIEW(right_data); VIEW(right_spans);
    Py_buffer *views[] = {&left_data, &left_spans, &right_data, &right_spans};
    Column left, right;
    uint8_t *orders;
    if (!open_texts(args, views, &left, &right)) return NULL;
    PyObject *result = new_items(left.count, 1, &orders);
    if (!result) return NULL;
    RELEASE_GIL(left.count);
    for (size_t row = 0; row < left.count; row++) {
        const Span a = left.spans[row], b = right.spans[row];
        const bool is_missing = a.start == a.end || b.start == b.end;
        orders[row] = is_missing ? MISSING : order_of(&left, row, &right, row);
    }
    RETAKE_GIL();
    return result;
}

INLINE bool address_in(const Column *column, size_t row, Address *address) {
    const Span span = column->spans[row];
    return read_address(column->data + span.start, column->data + span.end, address);
}

KERNEL(compare_addresses) {
    VIEW(left_data); VIEW(left_spans); VIEW(right_data); VIEW(right_spans);
    Py_buffer *views[] = {&left_data, &left_spans, &right_data, &right_spans};
    Column left, right;
    uint8_t *orders;
    if (!open_texts(args, views, &left, &right)) return NULL;
    PyObject *result = new_items(left.count, 1, &orders);
    if (!result) return NULL;
    RELEASE_GIL(left.count);
    for (size_t row = 0; row < left.count; row++) {
        Address a, b;
        const bool are_addresses = address_in(&left, row, &a) && address_in(&right, row, &b);
        orders[row] = are_addresses ? (uint8_t)((a >= b) + (a > b)) : UNFIT;
    }
    RETAKE_GIL();
    return result;
}

KERNEL(calculate) {
    VIEW(left); VIEW(right);
    size_t count;
    int sign;
    double *results;
    if (!PyArg_ParseTuple(args, "Cy*y*", &sign, &left, &right) ||
        !open_pair(&left, &right, &count) ||
        !require(sign < 128 && is_one_of((uint8_t)sign, "+-*/"), "no such operator"))
        return NULL;
    PyObject *result = new_items(count, 8, &results);
    const double *lefts = left.buf, *rights = right.buf;
    for (size_t row = 0; result && row < count; row++) {
        const double a = lefts[row], b = rights[row];
        const double value = sign == '+' ? a + b : sign == '-' ? a - b : sign == '*' ? a * b : a / b;
        results[row] = isfinite(value) ? value + 0.0 : NAN; /* adding 0 turns -0 into 0 */
    }
    return result;
}

KERNEL(seconds_between) {
    VIEW(left); VIEW(right);
    size_t count;
    double *seconds;
    if (!PyArg_ParseTuple(args, "y*y*", &left, &right) || !open_pair(&left, &right, &count))
        return NULL;
    PyObject *result = new_items(count, 8, &seconds);
    const int64_t *ends = left.buf, *starts = right.buf;
    for (size_t row = 0; result && row < count; row++) {
        int64_t micros;
        const bool overflows = __builtin_sub_overflow(ends[row], starts[row], &micros);
        const bool is_missing = ends[row] == NO_TIME || starts[row] == NO_TIME;
        seconds[row] = overflows || is_missing ? NAN : (double)micros / 1e6;
    }
    return result;
}

PyMethodDef pair_kernels[] = {EXPORT(compare_numbers), EXPORT(compare_times),
                              EXPORT(compare_texts),   EXPORT(compare_addresses),
                              EXPORT(calculate),       EXPORT(seconds_between), {0}};
