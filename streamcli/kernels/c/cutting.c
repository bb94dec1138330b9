/* Arguments and results of the field finders. */
#include "cutting.h"

static bool open_field(Field *field, PyObject *wanted) {
    if (!PyBytes_Check(wanted)) {
        field->number = PyLong_AsSsize_t(wanted);
        return !PyErr_Occurred();
    }
    field->name = (const uint8_t *)PyBytes_AsString(wanted);
    field->length = (size_t)PyBytes_Size(wanted);
    return true;
}

PyObject *cutter_open(Cutter *cutter, PyObject *args, Py_buffer *data, Py_buffer *spans) {
    PyObject *wanted, *delimiter;
    if (!PyArg_ParseTuple(args, "y*y*O!S", data, spans, &PyTuple_Type, &wanted, &delimiter) ||
        !open_column(&cutter->records, data, spans) ||
        !require(PyTuple_Size(wanted) <= MAX_FIELDS, "too many fields") ||
        !require(PyBytes_Size(delimiter) > 0, "empty delimiter"))
        return NULL;
    cutter->delimiter = (const uint8_t *)PyBytes_AsString(delimiter);
    cutter->delimiter_length = PyBytes_Size(delimiter);
    cutter->field_count = (int)PyTuple_Size(wanted);
    PyObject *columns = PyList_New(cutter->field_count);
    for (int i = 0; columns && i < cutter->field_count; i++) {
        Field *field = &cutter->fields[i];
        field->name = (const uint8_t *)"";
        PyObject *column = new_items(cutter->records.count, sizeof(Span), &field->spans);
        if (!column || PyList_SetItem(columns, i, column) < 0 ||
            !open_field(field, PyTuple_GetItem(wanted, i)))
            Py_CLEAR(columns);
    }
    return columns;
}

PyObject *cutter_close(Cutter *cutter, PyObject *columns) {
    size_t size = (size_t)(cutter->records.limit - cutter->records.data) + cutter->extra.size;
    cutter->extra.failed |= size >= UINT32_MAX;
    PyObject *result = Py_BuildValue("NNN", output_bytes(&cutter->extra), columns,
                                     output_bytes(&cutter->unusual));
    output_free(&cutter->extra);
    output_free(&cutter->unusual);
    return result;
}
