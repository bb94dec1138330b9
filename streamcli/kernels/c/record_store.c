/* RecordStore: the records that a sample holds, end to end in one buffer that may exceed 4 GiB. */
#include "kernels.h"

typedef struct {
    PyObject_HEAD
    Output bytes, ends; /* a uint64 for each record */
} RecordStore;

enum { AHEAD = 16, COPIED = 32 };

INLINE size_t record_count(const RecordStore *store) { return store->ends.size / 8; }
INLINE uint64_t *ends_of(const RecordStore *store) { return (uint64_t *)store->ends.bytes; }
INLINE size_t start_of(const RecordStore *store, size_t row) { return row ? ends_of(store)[row - 1] : 0; }

static PyObject *append(PyObject *self, PyObject *args) {
    VIEW(data); VIEW(spans);
    RecordStore *store = (RecordStore *)self;
    Column records;
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&records, &data, &spans)) return NULL;
    size_t size = 0;
    for (size_t row = 0; row < records.count; row++) size += records.spans[row].end - records.spans[row].start;
    uint8_t *out = output_room(&store->bytes, size + COPIED);
    uint64_t *ends = output_room(&store->ends, 8 * records.count);
    if (!out || !ends) return PyErr_NoMemory();
    for (size_t row = 0; row < records.count; row++) {
        prefetch_ahead(&records, row);
        const At record = records.data + records.spans[row].start;
        const size_t length = records.spans[row].end - records.spans[row].start;
        if (length <= COPIED && records.limit - record >= COPIED) memcpy(out, record, COPIED);
        else if (length) memcpy(out, record, length);
        out += length;
        ends[row] = (uint64_t)(out - store->bytes.bytes);
    }
    store->bytes.size += size, store->ends.size += 8 * records.count;
    RETURN_NONE;
}

static PyObject *keep(PyObject *self, PyObject *args) {
    VIEW(view);
    RecordStore *store = (RecordStore *)self;
    size_t count, size = 0;
    if (!PyArg_ParseTuple(args, "y*", &view) || !open_rows(&view, record_count(store), &count)) return NULL;
    const uint32_t *rows = view.buf;
    for (size_t at = 1; at < count; at++)
        if (!require(rows[at - 1] < rows[at], "the rows are out of order")) return NULL;
    uint64_t *ends = ends_of(store);
    RELEASE_GIL(count);
    /* An end is overwritten before it is read only while no record has been dropped, and so with itself. */
    for (size_t at = 0; at < count; at++) {
        const size_t start = start_of(store, rows[at]), length = ends[rows[at]] - start;
        if (length <= COPIED && start >= size + COPIED) memcpy(store->bytes.bytes + size, store->bytes.bytes + start, COPIED);
        else memmove(store->bytes.bytes + size, store->bytes.bytes + start, length);
        ends[at] = size += length;
    }
    RETAKE_GIL();
    store->bytes.size = size, store->ends.size = 8 * count;
    RETURN_NONE;
}

static PyObject *take(PyObject *self, PyObject *args) {
    VIEW(view); OUTPUT(text); OUTPUT(spans);
    const RecordStore *store = (RecordStore *)self;
    size_t count;
    Py_ssize_t enough;
    if (!PyArg_ParseTuple(args, "y*n", &view, &enough) || !open_rows(&view, record_count(store), &count) ||
        !require(enough > 0 && enough <= 1 << 30, "bad size"))
        return NULL;
    const uint32_t *rows = view.buf;
    for (size_t at = 0; at < count && text.size < (size_t)enough; at++) {
        if (at + 2 * AHEAD < count) {
            __builtin_prefetch(ends_of(store) + rows[at + 2 * AHEAD]);
            __builtin_prefetch(store->bytes.bytes + start_of(store, rows[at + AHEAD]));
        }
        const size_t start = start_of(store, rows[at]), before = text.size;
        output_add(&text, store->bytes.bytes + start, ends_of(store)[rows[at]] - start);
        output_add(&spans, &(Span){(uint32_t)before, (uint32_t)text.size}, sizeof(Span));
    }
    text.failed |= text.size >= UINT32_MAX;
    return Py_BuildValue("NN", output_bytes(&text), output_bytes(&spans));
}

static Py_ssize_t length(PyObject *self) { return (Py_ssize_t)record_count((RecordStore *)self); }

static void destroy(PyObject *self) {
    output_free(&((RecordStore *)self)->bytes), output_free(&((RecordStore *)self)->ends);
    free_object(self);
}

static PyMethodDef methods[] = {EXPORT(append), EXPORT(keep), EXPORT(take), {0}};
static PyType_Slot slots[] = {{Py_tp_methods, methods}, {Py_tp_dealloc, destroy}, {Py_sq_length, length}, {0}};
PyType_Spec record_store_spec = {"streamcli.kernels.RecordStore", sizeof(RecordStore), 0, Py_TPFLAGS_DEFAULT, slots};
