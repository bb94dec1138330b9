/* Gathers the kernels into streamcli.kernels._native. kernels/pure/ documents them. */
#include "kernels.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

#define KERNEL_FILES(each) \
    each(access), each(automaton), each(backtracking), each(bloom), each(column), each(pair), \
    each(comparing), each(counter), each(csv), each(distinct), each(document), each(foreign), \
    each(parquet_page), each(snappy), each(thrift), \
    each(hashing), each(json), each(logfmt), each(matrix), each(multiline), \
    each(app_line), each(row_check), each(number), \
    each(packing), each(row), each(sampling), each(shape), each(number_parsing), each(splitting), \
    each(timestamp), each(grouping), each(ranking), each(rendering), each(sorting), \
    each(ribbon), each(template), each(text), each(stored), each(time), each(key_total), \
    each(capture_record), each(packet_field), each(value_count), each(candidate), \
    each(encoded_top), each(tally)
#define DECLARED(name) name##_kernels[]
#define LISTED(name) name##_kernels

extern PyMethodDef KERNEL_FILES(DECLARED);
#define KERNEL_TYPES(each) \
    each(group_table), each(grouped_ddsketch), each(grouped_hll), each(grouped_reservoir), \
    each(grouped_top), each(key_set), \
    each(recent_keys), each(record_store), each(tally), each(word_set)
#define SPEC(name) name##_spec
#define SPEC_ADDRESS(name) &name##_spec

extern PyType_Spec KERNEL_TYPES(SPEC);

static PyObject *reuse_freed_blocks(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args)) {
#ifdef __GLIBC__
    mallopt(M_MMAP_THRESHOLD, 4 << 20);
    mallopt(M_ARENA_MAX, 1); /* one thread frees what another allocates */
    mallopt(M_TRIM_THRESHOLD, 16 << 20);
#endif
    RETURN_NONE;
}

static PyObject *release_freed_blocks(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args)) {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
    RETURN_NONE;
}

static int fill(PyObject *module) {
    PyMethodDef *kernels[] = {KERNEL_FILES(LISTED), NULL};
    PyType_Spec *specs[] = {KERNEL_TYPES(SPEC_ADDRESS), NULL};
    for (int i = 0; kernels[i]; i++)
        if (PyModule_AddFunctions(module, kernels[i]) < 0) return -1;
    for (int i = 0; specs[i]; i++) {
        PyObject *type = PyType_FromSpec(specs[i]);
        int status = type ? PyModule_AddType(module, (PyTypeObject *)type) : -1;
        Py_XDECREF(type);
        if (status < 0) return -1;
    }
    return PyModule_AddStringConstant(module, "FLAVOUR", SIMD_NAME);
}

static PyMethodDef methods[] = {EXPORT(reuse_freed_blocks), EXPORT(release_freed_blocks), {0}};
static PyModuleDef_Slot slots[] = {{Py_mod_exec, fill}, {0}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_methods = methods,
                                 .m_slots = slots};

PyMODINIT_FUNC PyInit__native(void) { return PyModuleDef_Init(&definition); }
