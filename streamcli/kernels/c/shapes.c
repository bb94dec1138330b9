/* Applies a shape to a column, and has the shapes of plain values. */
#include "addresses.h"
#include "shapes.h"
#include "utf8.h"

SHAPE(trim) {
    while (at < end && is_space(*at)) at++;
    while (at < end && is_space(end[-1])) end--;
    return put_text(out, at, end, shaping->limit);
}

SHAPE(recased) {
    uint8_t *const start = out;
    while (at < end) {
        if (*at < 0x80) {
            *out++ = lower(*at++);
            continue;
        }
        uint32_t code, other = 0, length = wide_letter(at, (size_t)(end - at), &code);
        if (code < shaping->argument_length / 4) memcpy(&other, shaping->argument + 4 * code, 4);
        if (other == UINT32_MAX) return start;
        for (uint32_t i = 0; !other && i < length; i++) *out++ = at[i];
        for (; other; other >>= 8) *out++ = (uint8_t)other;
        at += length;
    }
    return out;
}

SHAPE(first) { return shape_trim(at, find_byte(at, end, shaping->limit, ','), out, shaping); }

SHAPE(last) {
    const uint8_t *start = end;
    while (start > at && start[-1] != ',') start--;
    return shape_trim(start, end, out, shaping);
}

SHAPE(class) {
    if (end - at != 3 || skip_digits(at, end, end) != end) return out;
    memcpy(out, (uint8_t[]){*at, 'x', 'x'}, 3);
    return out + 3;
}

INLINE uint8_t *put_small(uint8_t *out, unsigned number) {
    *out = (uint8_t)('0' + number / 100);
    out += number >= 100;
    *out = (uint8_t)('0' + number / 10 % 10);
    out += number >= 10;
    *out++ = (uint8_t)('0' + number % 10);
    return out;
}

/* Formats an address as RFC 5952 does: the first of the longest runs of zeros is left out. */
static uint8_t *put_ipv6(uint8_t *out, Address address) {
    unsigned groups[8];
    int gap = 8, longest = 1;
    for (int i = 0, run = 0; i < 8; i++) {
        groups[i] = (uint16_t)(address >> (112 - 16 * i));
        run = groups[i] ? 0 : run + 1;
        if (run > longest) longest = run, gap = i + 1 - run;
    }
    for (int i = 0; i < 8; i++) {
        if (i == gap) {
            memcpy(out, "::", 2);
            out += 2;
            i += longest - 1;
            continue;
        }
        if (i && i != gap + longest) *out++ = ':';
        for (int shift = 12; shift >= 0; shift -= 4)
            if (groups[i] >> shift || !shift) *out++ = "0123456789abcdef"[groups[i] >> shift & 15];
    }
    return out;
}

SHAPE(net) {
    Address address;
    if (shaping->argument_length != 2 || !read_address(at, end, &address)) return out;
    const bool is_short = is_ipv4(address);
    const unsigned length = shaping->argument[!is_short], kept = length + (is_short ? 96 : 0);
    if (kept < 128) address &= ~(~(Address)0 >> kept);
    if (!is_short) out = put_ipv6(out, address);
    for (int shift = 24; is_short && shift >= 0; shift -= 8) {
        out = put_small(out, (uint8_t)(address >> shift));
        if (shift) *out++ = '.';
    }
    *out++ = '/';
    return put_small(out, length);
}

KERNEL(apply_shape) {
    VIEW(data); VIEW(spans); VIEW(argument); OUTPUT(text);
    const char *name;
    Column values;
    Span *shaped;
    shape_function *shape = NULL;
    if (!PyArg_ParseTuple(args, "sy*y*y*", &name, &data, &spans, &argument) ||
        !open_column(&values, &data, &spans))
        return NULL;
#define CHOSEN(each) if (!strcmp(name, #each)) shape = shape_##each;
    SHAPES(CHOSEN)
    PyObject *result =
        require(shape, "no such shape") ? new_items(values.count, sizeof(Span), &shaped) : NULL;
    if (!result) return NULL;
    const Shaping shaping = {values.limit, argument.buf, (size_t)argument.len};
    RELEASE_GIL(values.count);
    const bool is_done = shape == shape_template && put_templates_by_cache(&values, &shaping, &text, shaped);
    for (size_t row = 0; !is_done && row < values.count; row++) {
        const Span span = values.spans[row];
        uint8_t *out = output_room(&text, 2 * (size_t)(span.end - span.start) + SHAPE_GROWTH);
        if (!out) break;
        shaped[row].start = (uint32_t)text.size;
        if (span.start < span.end)
            text.size += shape(values.data + span.start, values.data + span.end, out, &shaping) - out;
        shaped[row].end = (uint32_t)text.size;
    }
    text.failed |= text.size >= UINT32_MAX;
    RETAKE_GIL();
    return Py_BuildValue("NN", output_bytes(&text), result);
}

KERNEL(read_quantities) {
    VIEW(data); VIEW(spans); VIEW(notation);
    Column values;
    double *numbers;
    if (!PyArg_ParseTuple(args, "y*y*y*", &data, &spans, &notation) ||
        !open_column(&values, &data, &spans))
        return NULL;
    PyObject *result = new_items(values.count, sizeof(double), &numbers);
    if (!result) return NULL;
    const Shaping shaping = {values.limit, notation.buf, (size_t)notation.len};
    RELEASE_GIL(values.count);
    const bool are_exact = quantities_as_doubles(&values, &shaping, numbers);
    RETAKE_GIL();
    if (are_exact) return result;
    Py_DECREF(result);
    RETURN_NONE;
}

PyMethodDef shape_kernels[] = {EXPORT(apply_shape), EXPORT(read_quantities), {0}};
