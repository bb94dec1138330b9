/* The codings of a sketch file's payload. kernels/pure/packing.py describes them. */
#include "dictionary.h"
#include "payload.h"
#include "sorting.h"

/* Gives each word its place among the distinct words, from 1, and writes those to the pool.
 * Many sets share their words, so the words are numbered first, and only the distinct ones sorted. */
static bool pool_words(const uint64_t *words, size_t count, uint32_t *places, Output *pool) {
    enum { STRETCH = 1024 };
    OUTPUT(scratch); OUTPUT(room);
    Dictionary known = {0};
    Span spans[STRETCH];
    bool has_room = true;
    for (uint32_t row = 0; row < STRETCH; row++) spans[row] = (Span){8 * row, 8 * row + 8};
    for (size_t first = 0; has_room && first < count; first += STRETCH) {
        const Column some = {(At)(words + first), (At)(words + count), spans, count - first < STRETCH ? count - first : STRETCH};
        has_room = number_texts(&known, &some, places + first);
    }
    const Column distinct = texts_of(&known);
    SortItem *items = has_room ? sort_room(&scratch, distinct.count) : NULL;
    uint32_t *place_of = items ? output_room(&room, 4 * distinct.count) : NULL;
    for (uint32_t number = 0; place_of && number < distinct.count; number++) {
        uint64_t word;
        memcpy(&word, distinct.data + distinct.spans[number].start, 8);
        items[number] = (SortItem){word, number};
    }
    free_dictionary(&known);
    if (!place_of) return false;
    sort_by_keys(items, distinct.count);
    for (uint32_t at = 0; at < distinct.count; at++) {
        add_varint(pool, items[at].key - (at ? items[at - 1].key : 0));
        place_of[items[at].row] = at + 1;
    }
    for (size_t row = 0; row < count; row++) places[row] = place_of[places[row]];
    return true;
}

KERNEL(pool_sets) {
    VIEW(view); VIEW(edges); OUTPUT(pool); OUTPUT(members); OUTPUT(room);
    size_t count, sets;
    if (!PyArg_ParseTuple(args, "y*y*", &view, &edges) || !count_items(&view, 8, &count) || !open_ends(&edges, count, &sets))
        return NULL;
    uint32_t *places = output_room(&room, 4 * count);
    if (!places || !pool_words(view.buf, count, places, &pool)) return PyErr_NoMemory();
    const uint32_t *ends = edges.buf;
    for (size_t set = 0, row = 0; set < sets; set++) {
        for (uint32_t place = 0; row < ends[set]; place = places[row++]) add_varint(&members, places[row] - place);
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
