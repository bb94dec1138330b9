/* Compares each value with a sorted list of numbers, texts or networks. */
#include "addresses.h"
#include "comparing.h"
#include "hashing.h"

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
        if (!read_address_in(&values, row, &address)) {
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

/* Most values differ from every member in their length, and are then not even read. */
KERNEL(rows_among) {
    VIEW(data); VIEW(spans); VIEW(list_data); VIEW(list_spans); OUTPUT(rows);
    Column values, list;
    if (!PyArg_ParseTuple(args, "y*y*y*y*", &data, &spans, &list_data, &list_spans) ||
        !open_column(&values, &data, &spans) || !open_column(&list, &list_data, &list_spans))
        return NULL;
    RELEASE_GIL(values.count / 8);
    uint64_t lengths[256] = {0}; /* of the members with each first byte, as bits, modulo 64 */
    uint32_t longest_member = 0;
    for (size_t item = 0; item < list.count; item++) {
        const Span member = list.spans[item];
        longest_member = member.end - member.start > longest_member ? member.end - member.start : longest_member;
        if (member.start < member.end) lengths[list.data[member.start]] |= (uint64_t)1 << (member.end - member.start) % 64;
    }
    const At bytes = values.data;
    const Span *cells = values.spans;
    const size_t size = (size_t)(values.limit - bytes), count = size ? values.count : 0;
    uint32_t shortest = UINT32_MAX; /* the least length minus one, which wraps round for an empty value */
    for (size_t row = 0; row < count; row++) {
        const uint32_t length = cells[row].end - cells[row].start - 1;
        shortest = length < shortest ? length : shortest;
    }
    /* Where all values are too long to be members, their bytes need not be fetched. */
    for (size_t row = shortest < longest_member ? 0 : count; row < count; row++) {
        const uint32_t start = cells[row].start, length = cells[row].end - start;
        if (__builtin_expect(!(lengths[bytes[start < size ? start : 0]] >> length % 64 & 1), 1) || !length) continue;
        size_t item = 0;
        while (item < list.count && order_of(&values, row, &list, item) != EQUAL) item++;
        if (item < list.count) output_row(&rows, row);
    }
    RETAKE_GIL();
    return output_bytes(&rows);
}

INLINE bool is_punctuation(uint8_t byte) { return is_one_of(byte, " \t[]():"); }

/* Lowers the ASCII letters among eight bytes. */
INLINE uint64_t lower_word(uint64_t word) {
    const uint64_t each = 0x0101010101010101u, low_bits = word & 0x7f * each;
    const uint64_t from_a = low_bits + (0x80 - 'A') * each, past_z = low_bits + (0x7f - 'Z') * each;
    return word | (from_a & ~past_z & ~word & 0x80 * each) >> 2;
}

KERNEL(find_words) {
    VIEW(data); VIEW(spans); VIEW(table);
    Column values;
    size_t listed;
    uint32_t *places;
    if (!PyArg_ParseTuple(args, "y*y*y*", &data, &spans, &table) ||
        !open_column(&values, &data, &spans) || !count_items(&table, 16, &listed) ||
        !require(listed && listed < UINT32_MAX, "bad table"))
        return NULL;
    PyObject *result = new_items(values.count, 4, &places);
    if (!result) return NULL;
    const uint8_t *words = table.buf;
    RELEASE_GIL(values.count);
    for (size_t row = 0; row < values.count; row++) {
        At at = values.data + values.spans[row].start, end = values.data + values.spans[row].end;
        while (at < end && is_punctuation(*at)) at++;
        while (at < end && is_punctuation(end[-1])) end--;
        places[row] = (uint32_t)listed;
        if (end - at > 15) continue;
        const Hash word = short_words(at, (size_t)(end - at), values.limit);
        const Address key = (Address)__builtin_bswap64(lower_word(word.h1)) << 64 |
                            __builtin_bswap64(lower_word(word.h2)) | (uint64_t)(end - at);
        size_t near = 0;
        for (size_t left = listed; left > 1; left -= left / 2)
            near += (left / 2) & -(size_t)(address_at(words + 16 * (near + left / 2)) <= key);
        if (address_at(words + 16 * near) == key) places[row] = (uint32_t)near;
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
    VIEW(data); VIEW(spans); VIEW(counts);
    Column values;
    Py_ssize_t count = 0, first = 0, last = 0;
    Address least = 0, greatest = 0, address;
    if (!PyArg_ParseTuple(args, "y*y*z*", &data, &spans, &counts) || !open_column(&values, &data, &spans) ||
        !open_counts(&counts, values.count))
        return NULL;
    RELEASE_GIL(values.count);
    for (size_t row = 0; row < values.count; row++) {
        if (!read_address_in(&values, row, &address)) continue;
        if (!count || address < least) least = address, first = (Py_ssize_t)row;
        if (!count || address > greatest) greatest = address, last = (Py_ssize_t)row;
        count += count_at(&counts, row);
    }
    RETAKE_GIL();
    return Py_BuildValue("nnn", count, first, last);
}

PyMethodDef comparing_kernels[] = {EXPORT(order_numbers), EXPORT(order_texts),
                                   EXPORT(order_addresses), EXPORT(extreme_texts),
                                   EXPORT(extreme_addresses), EXPORT(rows_among),
                                   EXPORT(find_words), {0}};
