/* Hashes a column of keys. */
#include "hashing.h"

KERNEL(hash_keys) {
    VIEW(data); VIEW(spans);
    Column keys;
    Hash *hashes;
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&keys, &data, &spans))
        return NULL;
    PyObject *result = new_items(keys.count, sizeof(Hash), &hashes);
    if (!result) return NULL;
    const Column column = keys;
    Hash *restrict out = hashes;
    RELEASE_GIL(column.count);
    for (size_t row = 0; row < column.count; row++) {
        Span span = column.spans[row];
        out[row] = murmur(column.data + span.start, span.end - span.start, column.limit);
    }
    RETAKE_GIL();
    return result;
}

PyMethodDef hashing_kernels[] = {EXPORT(hash_keys), {0}};
