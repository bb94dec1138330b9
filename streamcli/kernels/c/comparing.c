/* Compares each value with a sorted list of numbers, texts or networks. */
#include "addresses.h"
#include "hashing.h"

enum { BELOW, EQUAL, ABOVE, UNFIT, MISSING, TOO_LONG };

KERNEL(order_numbers) {
    VIEW(values); VIEW(spans); VIEW(list);
    size_t count, listed;
    uint8_t *orders;
    if (!PyArg_ParseTuple(args, "y*y*y*", &values, &spans, &list) ||
        !count_items(&values, 8, &count) || !has_items(&spans, 8, count) ||
        !count_items(&list, 8, &listed) || !require(listed, "empty list"))
        return NULL;
    PyObject *result = new_items(count, 1, &orders);
    for (size_t row = 0; result && row < count; row++) {
        const double value = ((const double *)values.buf)[row], *near = list.buf;
        for (size_t left = listed; left > 1; left -= left / 2)
            near += near[left / 2] <= value ? left / 2 : 0;
        orders[row] = (uint8_t)((value >= *near) + (value > *near));
        if (!(fabs(value) < 0x1p53)) {
            Span span = ((const Span *)spans.buf)[row];
            if (value == *near || (isnan(value) && span.end - span.start > 300))
                orders[row] = TOO_LONG;
            else if (isnan(value)) orders[row] = span.start == span.end ? MISSING : UNFIT;
        }
    }
    return result;
}

INLINE uint8_t order_of(const Column *values, size_t row, const Column *list, size_t item) {
    const Span a = values->spans[row], b = list->spans[item];
    const uint8_t *mine = values->data + a.start, *theirs = list->data + b.start;
    const size_t length = a.end - a.start, other = b.end - b.start;
    for (size_t at = 0, common = length < other ? length : other; at < common; at += 16) {
        size_t same = at + (size_t)__builtin_ctz(~same16(load16(mine + at, values->limit),
                                                         load16(theirs + at, list->limit)));
        if (same < at + 16 && same < common) return mine[same] < theirs[same] ? BELOW : ABOVE;
    }
    return (uint8_t)((length >= other) + (length > other));
}

KERNEL(order_texts) {
    VIEW(data); VIEW(spans); VIEW(list_data); VIEW(list_spans);
    Column values, list;
    uint8_t *orders;
    if (!PyArg_ParseTuple(args, "y*y*y*y*", &data, &spans, &list_data, &list_spans) ||
        !open_column(&values, &data, &spans) || !open_column(&list, &list_data, &list_spans))
        return NULL;
    PyObject *result = new_items(values.count, 1, &orders);
    if (!result) return NULL;
    RELEASE_GIL(values.count);
    for (size_t row = 0; row < values.count; row++) {
        size_t near = 0;
        for (size_t left = list.count; left > 1; left -= left / 2)
            near += order_of(&values, row, &list, near + left / 2) == BELOW ? 0 : left / 2;
        orders[row] = values.spans[row].start == values.spans[row].end ? MISSING
                      : list.count ? order_of(&values, row, &list, near) : ABOVE;
    }
    RETAKE_GIL();
    return result;
}

KERNEL(order_addresses) {
    VIEW(data); VIEW(spans); VIEW(ranges);
    Column values;
    uint8_t *orders;
    if (!PyArg_ParseTuple(args, "y*y*y*", &data, &spans, &ranges) ||
        !open_column(&values, &data, &spans) ||
        !require(ranges.len && ranges.len % 32 == 0, "bad ranges"))
        return NULL;
    PyObject *result = new_items(values.count, 1, &orders);
    if (!result) return NULL;
    RELEASE_GIL(values.count);
    for (size_t row = 0; row < values.count; row++) {
        const Span span = values.spans[row];
        const uint8_t *near = ranges.buf;
        Address address;
        if (!read_address(values.data + span.start, values.data + span.end, &address)) {
            orders[row] = span.start == span.end ? MISSING : UNFIT;
            continue;
        }
        for (size_t left = (size_t)ranges.len / 32; left > 1; left -= left / 2)
            near += address_at(near + left / 2 * 32) <= address ? left / 2 * 32 : 0;
        orders[row] = (uint8_t)((address >= address_at(near)) + (address > address_at(near + 16)));
    }
    RETAKE_GIL();
    return result;
}

/* Returns a value's first eight bytes, as a number that sorts as they do. */
INLINE uint64_t start_of(const Column *values, size_t row) {
    const Span span = values->spans[row];
    const size_t length = span.end - span.start < 8 ? span.end - span.start : 8;
    return __builtin_bswap64(short_words(values->data + span.start, length, values->limit).h1);
}

KERNEL(extreme_texts) {
    VIEW(data); VIEW(spans);
    Column values;
    size_t least = 0, greatest = 0;
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&values, &data, &spans))
        return NULL;
    RELEASE_GIL(values.count);
    uint64_t low = values.count ? start_of(&values, 0) : 0, high = low;
    for (size_t row = 1; row < values.count; row++) {
        const uint64_t start = start_of(&values, row);
        if (start > low && start < high) continue;
        low = start < low ? start : low, high = start > high ? start : high;
        if (start == low && order_of(&values, row, &values, least) == BELOW) least = row;
        else if (start == high && order_of(&values, row, &values, greatest) == ABOVE) greatest = row;
    }
    RETAKE_GIL();
    return Py_BuildValue("nn", (Py_ssize_t)least, (Py_ssize_t)greatest);
}

KERNEL(extreme_addresses) {
    VIEW(data); VIEW(spans);
    Column values;
    Py_ssize_t count = 0, first = 0, last = 0;
    Address least = 0, greatest = 0, address;
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&values, &data, &spans))
        return NULL;
    RELEASE_GIL(values.count);
    for (size_t row = 0; row < values.count; row++) {
        const Span span = values.spans[row];
        if (!read_address(values.data + span.start, values.data + span.end, &address)) continue;
        if (!count || address < least) least = address, first = (Py_ssize_t)row;
        if (!count++ || address > greatest) greatest = address, last = (Py_ssize_t)row;
    }
    RETAKE_GIL();
    return Py_BuildValue("nnn", count, first, last);
}

PyMethodDef comparing_kernels[] = {EXPORT(order_numbers), EXPORT(order_texts),
                                   EXPORT(order_addresses), EXPORT(extreme_texts),
                                   EXPORT(extreme_addresses), {0}};
