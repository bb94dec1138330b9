/* Parses the arguments and builds the results of the kernels that extract fields. */
#include "extraction.h"

static bool open_field(Field *field, PyObject *wanted) {
    if (!PyBytes_Check(wanted)) {
        field->number = PyLong_AsSsize_t(wanted);
        return !PyErr_Occurred();
    }
    field->name = (const uint8_t *)PyBytes_AsString(wanted);
    field->length = (size_t)PyBytes_Size(wanted);
    return true;
}

PyObject *extractor_open(Extractor *extractor, PyObject *args, Py_buffer *data, Py_buffer *spans) {
    PyObject *wanted, *delimiter;
    if (!PyArg_ParseTuple(args, "y*y*O!S", data, spans, &PyTuple_Type, &wanted, &delimiter) ||
        !open_column(&extractor->records, data, spans) ||
        !require(PyTuple_Size(wanted) <= MAX_FIELDS, "too many fields") ||
        !require(PyBytes_Size(delimiter) > 0, "empty delimiter"))
        return NULL;
    extractor->delimiter = (const uint8_t *)PyBytes_AsString(delimiter);
    extractor->delimiter_length = PyBytes_Size(delimiter);
    extractor->field_count = (int)PyTuple_Size(wanted);
    PyObject *columns = PyList_New(extractor->field_count);
    for (int i = 0; columns && i < extractor->field_count; i++) {
        Field *field = &extractor->fields[i];
        field->name = (const uint8_t *)"";
        PyObject *column = new_items(extractor->records.count, sizeof(Span), &field->spans);
        if (!column || PyList_SetItem(columns, i, column) < 0 ||
            !open_field(field, PyTuple_GetItem(wanted, i)))
            Py_CLEAR(columns);
    }
    return columns;
}

PyObject *extractor_close(Extractor *extractor, PyObject *columns) {
    size_t size = (size_t)(extractor->records.limit - extractor->records.data) + extractor->extra.size;
    extractor->extra.failed |= size >= UINT32_MAX;
    PyObject *result = Py_BuildValue("NNN", output_bytes(&extractor->extra), columns,
                                     output_bytes(&extractor->unusual));
    output_free(&extractor->extra);
    output_free(&extractor->unusual);
    return result;
}
