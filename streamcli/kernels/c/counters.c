/* The linear sketches, Count-Min and AMS: rows of doubles. */
#include "hashing.h"

KEYWORD_KERNEL(counters_add) {
    KEYWORDS("", "", "", "", "is_signed");
    VIEW(state); VIEW(view); VIEW(weight_view);
    Py_ssize_t depth;
    int is_signed;
    size_t cells, count;
    if (!PARSE_KEYWORDS("w*ny*z*$p", &state, &depth, &view, &weight_view, &is_signed) ||
        !count_items(&state, 8, &cells) || !count_items(&view, sizeof(Hash), &count) ||
        !has_items(&weight_view, 8, count) ||
        !require(depth > 0 && cells > 0 && cells % (size_t)depth == 0, "bad table shape"))
        return NULL;
    const size_t width = cells / (size_t)depth, rows = count;
    const Hash *hashes = view.buf;
    const double *weights = weight_view.buf, signs[2] = {1, is_signed ? -1 : 1};
    RELEASE_GIL(rows);
    for (size_t turn = 0; turn < (size_t)depth; turn++) {
        double *counters = (double *)state.buf + turn * width;
        for (size_t row = 0; row < rows; row++)
            counters[probe(hashes[row], turn, width)] +=
                signs[hashes[row].h2 >> 63] * (weights ? weights[row] : 1);
    }
    RETAKE_GIL();
    RETURN_NONE;
}

KERNEL(counters_least) {
    VIEW(state); VIEW(view);
    Py_ssize_t depth;
    size_t cells, count;
    double *least;
    if (!PyArg_ParseTuple(args, "y*ny*", &state, &depth, &view) ||
        !count_items(&state, 8, &cells) || !count_items(&view, sizeof(Hash), &count) ||
        !require(depth > 0 && cells > 0 && cells % (size_t)depth == 0, "bad table shape"))
        return NULL;
    const size_t width = cells / (size_t)depth;
    const double *counters = state.buf;
    PyObject *result = new_items(count, 8, &least);
    for (size_t row = 0; result && row < count; row++) {
        least[row] = INFINITY;
        for (size_t turn = 0; turn < (size_t)depth; turn++) {
            double counter =
                counters[turn * width + probe(((const Hash *)view.buf)[row], turn, width)];
            least[row] = counter < least[row] ? counter : least[row];
        }
    }
    return result;
}

KERNEL(counters_merge) {
    VIEW(state); VIEW(other);
    double sign;
    size_t cells;
    if (!PyArg_ParseTuple(args, "w*y*d", &state, &other, &sign) ||
        !count_items(&state, 8, &cells) || !has_items(&other, 8, cells))
        return NULL;
    for (size_t i = 0; i < cells; i++)
        ((double *)state.buf)[i] += sign * ((const double *)other.buf)[i];
    RETURN_NONE;
}

PyMethodDef counter_kernels[] = {KEYWORD_EXPORT(counters_add), EXPORT(counters_least),
                                 EXPORT(counters_merge), {0}};
