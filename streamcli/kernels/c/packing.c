/* The codings of a sketch file's payload. kernels/pure/packing.py describes them. */
#include "payload.h"

KERNEL(pool_sets) {
    VIEW(view); VIEW(order); VIEW(edges); OUTPUT(pool); OUTPUT(members); OUTPUT(room);
    size_t count, ordered, sets;
    if (!PyArg_ParseTuple(args, "y*y*y*", &view, &order, &edges) || !count_items(&view, 8, &count) ||
        !open_rows(&order, count, &ordered) || !open_rows(&edges, count + 1, &sets))
        return NULL;
    uint32_t *places = output_room(&room, 4 * count), place = 0;
    if (!places) return PyErr_NoMemory();
    memset(places, 0, 4 * count);
    const uint64_t *words = view.buf;
    const uint32_t *rows = order.buf, *ends = edges.buf;
    for (size_t i = 0; i < ordered; i++) {
        const uint64_t gap = words[rows[i]] - (i ? words[rows[i - 1]] : 0);
        if (gap || !i) add_varint(&pool, gap), place++;
        places[rows[i]] = place;
    }
    for (size_t set = 0, row = 0; set < sets; set++) {
        for (place = 0; row < ends[set]; place = places[row++]) add_varint(&members, places[row] - place);
        add_varint(&members, 0);
    }
    return Py_BuildValue("NN", output_bytes(&pool), output_bytes(&members));
}

KERNEL(unpool_sets) {
    VIEW(pool); VIEW(members); OUTPUT(known); OUTPUT(words); OUTPUT(ends);
    uint64_t word = 0, gap, place = 0;
    if (!PyArg_ParseTuple(args, "y*y*", &pool, &members)) return NULL;
    for (Cursor gaps = cursor_over(&pool); gaps.at < gaps.end; output_add(&known, &word, 8)) {
        if (!take_varint(&gaps, UINT64_MAX - word, &gap) || !require(gap || !known.size, "a set is out of order"))
            return NULL;
        word += gap;
    }
    if (known.failed) return PyErr_NoMemory();
    for (Cursor gaps = cursor_over(&members); gaps.at < gaps.end;) {
        if (!take_varint(&gaps, known.size / 8 - place, &gap)) return NULL;
        place = gap ? place + gap : 0;
        if (gap) output_add(&words, known.bytes + 8 * (place - 1), 8);
        else output_row(&ends, words.size / 8);
    }
    return Py_BuildValue("NN", output_bytes(&words), output_bytes(&ends));
}

KEYWORD_KERNEL(front_code) {
    KEYWORDS("", "", "share_prefixes");
    VIEW(data); VIEW(spans); OUTPUT(lengths); OUTPUT(rests);
    Column texts;
    int shares_prefixes = 1;
    if (!PARSE_KEYWORDS("y*y*|$p", &data, &spans, &shares_prefixes) || !open_column(&texts, &data, &spans))
        return NULL;
    for (size_t row = 0; row < texts.count; row++) {
        const Span before = row && shares_prefixes ? texts.spans[row - 1] : (Span){0, 0};
        add_front_coded(&lengths, &rests, texts.data, texts.spans[row], before);
    }
    return Py_BuildValue("NN", output_bytes(&lengths), output_bytes(&rests));
}

KERNEL(front_decode) {
    VIEW(length_view); VIEW(rest_view); OUTPUT(data); OUTPUT(spans);
    Py_ssize_t count;
    if (!PyArg_ParseTuple(args, "y*y*n", &length_view, &rest_view, &count) ||
        !require(count >= 0 && count <= length_view.len / 2, "the payload is too short"))
        return NULL;
    Cursor lengths = cursor_over(&length_view), rests = cursor_over(&rest_view);
    for (Span span = {0, 0}; count--; output_add(&spans, &span, sizeof span))
        if (!take_front_coded(&lengths, &rests, &data, &span)) return NULL;
    return Py_BuildValue("NNnn", output_bytes(&data), output_bytes(&spans), bytes_read(&lengths), bytes_read(&rests));
}

KERNEL(encode_counts) {
    VIEW(view); OUTPUT(varints);
    size_t count;
    if (!PyArg_ParseTuple(args, "y*", &view) || !count_items(&view, 8, &count)) return NULL;
    for (const double *value = view.buf; count--; value++) {
        if (!require(*value >= 0 && *value <= (double)MOST_EXACT, "a count is out of range")) return NULL;
        add_varint(&varints, (uint64_t)*value);
    }
    return output_bytes(&varints);
}

KERNEL(decode_counts) {
    VIEW(view);
    Py_ssize_t count;
    double *values;
    if (!PyArg_ParseTuple(args, "y*n", &view, &count) ||
        !require(count >= 0 && count <= view.len, "the payload is too short"))
        return NULL;
    Cursor cursor = cursor_over(&view);
    PyObject *result = new_items((size_t)count, 8, &values);
    for (Py_ssize_t row = 0; result && row < count; row++) {
        uint64_t value;
        if (!take_varint(&cursor, MOST_EXACT, &value)) return Py_DecRef(result), NULL;
        values[row] = (double)value;
    }
    return Py_BuildValue("Nn", result, bytes_read(&cursor));
}

PyMethodDef packing_kernels[] = {EXPORT(pool_sets),    EXPORT(unpool_sets),   KEYWORD_EXPORT(front_code),
                                 EXPORT(front_decode), EXPORT(encode_counts), EXPORT(decode_counts), {0}};
