/* Sums and selections over columns that have a row for each group. */
#include "kernels.h"

KERNEL(add_by_group) {
    VIEW(state); VIEW(id_view); VIEW(weight_view);
    size_t groups, count;
    if (!PyArg_ParseTuple(args, "w*y*z*", &state, &id_view, &weight_view) || !count_items(&state, 8, &groups) ||
        !open_rows(&id_view, groups, &count) || !has_items(&weight_view, 8, count))
        return NULL;
    double *totals = state.buf;
    const double *weights = weight_view.buf;
    const uint32_t *ids = id_view.buf;
    RELEASE_GIL(count / 16);
    for (size_t row = 0; row < count; row++) totals[ids[row]] += weights ? weights[row] : 1;
    RETAKE_GIL();
    RETURN_NONE;
}

KERNEL(rows_above) {
    VIEW(view); OUTPUT(rows);
    size_t count;
    double limit;
    if (!PyArg_ParseTuple(args, "y*d", &view, &limit) || !count_items(&view, 8, &count)) return NULL;
    for (size_t row = 0; row < count; row++)
        if (((const double *)view.buf)[row] > limit) output_row(&rows, row);
    return output_bytes(&rows);
}

KERNEL(equal_runs) {
    VIEW(view); OUTPUT(values); OUTPUT(ends);
    size_t count;
    if (!PyArg_ParseTuple(args, "y*", &view) || !count_items(&view, 4, &count)) return NULL;
    const uint32_t *ids = view.buf;
    for (size_t end = 1; end <= count; end++)
        if (end == count || ids[end] != ids[end - 1]) output_row(&values, ids[end - 1]), output_row(&ends, end);
    return Py_BuildValue("NN", output_bytes(&values), output_bytes(&ends));
}

KERNEL(add_columns) {
    VIEW(first); VIEW(second);
    size_t count;
    double *sums;
    if (!PyArg_ParseTuple(args, "y*y*", &first, &second) || !count_items(&first, 8, &count) || !has_items(&second, 8, count))
        return NULL;
    PyObject *result = new_items(count, 8, &sums);
    for (size_t row = 0; result && row < count; row++)
        sums[row] = ((const double *)first.buf)[row] + ((const double *)second.buf)[row];
    return result;
}

PyMethodDef grouping_kernels[] = {EXPORT(add_by_group), EXPORT(rows_above), EXPORT(equal_runs), EXPORT(add_columns), {0}};
