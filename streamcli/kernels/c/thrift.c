/* Reads structs in Thrift's compact protocol. kernels/pure/thrift.py says what they become. */
#include "varints.h"

enum { STOP, YES, NO, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT, UUID };
enum { MOST_DEPTH = 32 };

typedef struct { At start, at, end; } Reader;

INLINE int64_t unzigzag(uint64_t number) { return (int64_t)(number >> 1 ^ -(number & 1)); }

INLINE bool skip_bytes(Reader *r, uint64_t count) {
    if (count > (uint64_t)(r->end - r->at)) return false;
    r->at += count;
    return true;
}

/* Reads the head of a member. `id` is that of the member before it, and becomes its own. */
INLINE bool take_member(Reader *r, int *type, uint16_t *id) {
    uint64_t number;
    if (!skip_bytes(r, 1)) return false;
    const int step = r->at[-1] >> 4;
    *type = r->at[-1] & 15;
    *id = (uint16_t)(*id + step);
    if (step || *type == STOP) return true;
    if (!take_varint(&r->at, r->end, &number)) return false;
    *id = (uint16_t)unzigzag(number);
    return true;
}

/* A boolean takes a byte as an item, and none as a member. */
INLINE int item_type(int type) { return type == YES || type == NO ? BYTE : type; }

static bool take_list_head(Reader *r, int *type, uint64_t *count) {
    if (!skip_bytes(r, 1)) return false;
    *type = item_type(r->at[-1] & 15), *count = r->at[-1] >> 4;
    return (*count < 15 || take_varint(&r->at, r->end, count)) && *count <= (uint64_t)(r->end - r->at);
}

static bool skip_value(Reader *r, int type, int depth) {
    uint64_t count;
    uint16_t id = 0;
    if (depth > MOST_DEPTH) return false;
    switch (type) {
    case YES: case NO: return true;
    case BYTE: return skip_bytes(r, 1);
    case I16: case I32: case I64: return take_varint(&r->at, r->end, &count);
    case DOUBLE: return skip_bytes(r, 8);
    case UUID: return skip_bytes(r, 16);
    case BINARY: return take_varint(&r->at, r->end, &count) && skip_bytes(r, count);
    case LIST: case SET:
        if (!take_list_head(r, &type, &count)) return false;
        while (count--)
            if (!skip_value(r, type, depth + 1)) return false;
        return true;
    case MAP:
        if (!take_varint(&r->at, r->end, &count) || !skip_bytes(r, count > 0)) return false;
        for (const int types = r->at[-1]; count--;)
            if (!skip_value(r, item_type(types >> 4), depth + 1) || !skip_value(r, item_type(types & 15), depth + 1))
                return false;
        return true;
    case STRUCT:
        while (take_member(r, &type, &id)) {
            if (type == STOP) return true;
            if (!skip_value(r, type, depth + 1)) return false;
        }
    }
    return false;
}

/* These return NULL without an exception if the data is not valid. */
static PyObject *take_value(Reader *r, int type, int depth);

static PyObject *take_list(Reader *r, int depth) {
    int type;
    uint64_t count;
    PyObject *list = take_list_head(r, &type, &count) ? PyList_New(0) : NULL;
    while (list && count--) {
        const Py_ssize_t offset = r->at - r->start;
        PyObject *item = type != STRUCT                   ? take_value(r, type, depth + 1)
                         : skip_value(r, type, depth + 1) ? PyLong_FromSsize_t(offset)
                                                          : NULL;
        if (!item || PyList_Append(list, item) < 0) Py_CLEAR(list);
        Py_XDECREF(item);
    }
    return list;
}

static PyObject *take_struct(Reader *r, int depth) {
    PyObject *members = PyDict_New();
    int type;
    for (uint16_t id = 0; members && take_member(r, &type, &id);) {
        if (type == STOP) return members;
        PyObject *value = take_value(r, type, depth + 1), *key = value ? PyLong_FromLong(id) : NULL;
        if (!key || PyDict_SetItem(members, key, value) < 0) Py_CLEAR(members);
        Py_XDECREF(key);
        Py_XDECREF(value);
    }
    Py_XDECREF(members);
    return NULL;
}

static PyObject *take_value(Reader *r, int type, int depth) {
    uint64_t number;
    if (depth > MOST_DEPTH) return NULL;
    switch (type) {
    case YES: case NO: return PyBool_FromLong(type == YES);
    case BYTE: return skip_bytes(r, 1) ? PyLong_FromLong((int8_t)r->at[-1]) : NULL;
    case I16: case I32: case I64:
        return take_varint(&r->at, r->end, &number) ? PyLong_FromLongLong(unzigzag(number)) : NULL;
    case BINARY:
        return take_varint(&r->at, r->end, &number) && skip_bytes(r, number) ? bytes_of(r->at - number, number) : NULL;
    case LIST: case SET: return take_list(r, depth);
    case STRUCT: return take_struct(r, depth);
    default: return skip_value(r, type, depth) ? Py_NewRef(Py_None) : NULL;
    }
}

KERNEL(read_thrift) {
    VIEW(data);
    Py_ssize_t offset;
    if (!PyArg_ParseTuple(args, "y*n", &data, &offset)) return NULL;
    PyObject *members = NULL;
    Reader r = {data.buf, data.buf, (At)data.buf + data.len};
    if (skip_bytes(&r, (uint64_t)offset)) members = take_struct(&r, 0);
    if (PyErr_Occurred() || !require(members, "its metadata is not valid")) return NULL;
    return Py_BuildValue("Nn", members, (Py_ssize_t)(r.at - r.start));
}

PyMethodDef thrift_kernels[] = {EXPORT(read_thrift), {0}};
