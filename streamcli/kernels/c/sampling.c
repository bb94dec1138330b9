/* Chooses the rows that enter a sample. */
#include "reservoir.h"

KERNEL(chance_rows) {
    OUTPUT(rows);
    Py_ssize_t count;
    unsigned long long seed, position, threshold;
    if (!PyArg_ParseTuple(args, "nKKK", &count, &seed, &position, &threshold)) return NULL;
    RELEASE_GIL(count);
    for (Py_ssize_t row = 0; row < count; row++)
        if (draw(seed, position++) >> 1 < threshold) output_row(&rows, (size_t)row);
    RETAKE_GIL();
    return output_bytes(&rows);
}

KERNEL(keyed_rows) {
    VIEW(view); OUTPUT(rows); OUTPUT(tags);
    size_t count;
    unsigned long long seed, threshold;
    if (!PyArg_ParseTuple(args, "y*KK", &view, &seed, &threshold) ||
        !count_items(&view, sizeof(Hash), &count))
        return NULL;
    RELEASE_GIL(count);
    for (size_t row = 0; row < count; row++) {
        uint64_t tag = draw(((const Hash *)view.buf)[row].h1, seed) >> 1;
        if (tag >= threshold) continue;
        output_row(&rows, row);
        output_add(&tags, &tag, 8);
    }
    RETAKE_GIL();
    return Py_BuildValue("NN", output_bytes(&rows), output_bytes(&tags));
}

KERNEL(weighted_rows) {
    VIEW(view); VIEW(weight_view); OUTPUT(rows); OUTPUT(tags);
    size_t count;
    unsigned long long chain;
    double threshold;
    if (!PyArg_ParseTuple(args, "y*y*Kd", &view, &weight_view, &chain, &threshold) ||
        !count_items(&view, sizeof(Hash), &count) || !has_items(&weight_view, 8, count))
        return NULL;
    const double *weights = weight_view.buf;
    RELEASE_GIL(count);
    for (size_t row = 0; row < count; row++) {
        chain = draw(chain, ((const Hash *)view.buf)[row].h1);
        if (!(weights[row] > 0) || unit(chain) > 2 * threshold * weights[row]) continue;
        double tag = -log1p(-unit(chain)) / weights[row];
        if (tag >= threshold) continue;
        output_row(&rows, row);
        output_add(&tags, &tag, 8);
    }
    RETAKE_GIL();
    return Py_BuildValue("KNN", chain, output_bytes(&rows), output_bytes(&tags));
}

/* Algorithm L. `wait` records are passed over, then one takes a slot. */
KERNEL(reservoir_rows) {
    OUTPUT(rows); OUTPUT(slots);
    unsigned long long count, size, chain, wait;
    double level;
    if (!PyArg_ParseTuple(args, "KK(KdK)", &count, &size, &chain, &level, &wait) ||
        !require(count < UINT32_MAX && size > 0 && size < UINT32_MAX && level > 0 && level < 1 &&
                     wait < (uint64_t)1 << 63, "bad reservoir"))
        return NULL;
    Skipping skipping = {chain, level, 0};
    for (; wait < count; wait += 1 + skipping.wait) {
        output_row(&rows, wait);
        output_row(&slots, take_slot(&skipping, size));
    }
    return Py_BuildValue("(KdK)NN", (unsigned long long)skipping.chain, skipping.level, wait - count,
                         output_bytes(&rows), output_bytes(&slots));
}

KERNEL(row_places) {
    VIEW(view);
    size_t count;
    double first, *places;
    if (!PyArg_ParseTuple(args, "y*d", &view, &first) || !count_items(&view, 4, &count)) return NULL;
    PyObject *result = new_items(count, 8, &places);
    for (size_t at = 0; result && at < count; at++) places[at] = first + ((const uint32_t *)view.buf)[at];
    return result;
}

KERNEL(draw_from_two) {
    VIEW(first); VIEW(second); OUTPUT(room);
    unsigned long long chain, left[2];
    size_t sizes[2];
    Py_ssize_t count;
    uint32_t *drawn;
    if (!PyArg_ParseTuple(args, "K(y*K)(y*K)n", &chain, &first, &left[0], &second, &left[1], &count) ||
        !count_items(&first, 4, &sizes[0]) || !count_items(&second, 4, &sizes[1]) ||
        !require(count >= 0 && !((left[0] | left[1]) >> 63) && (size_t)count <= left[0] + left[1], "bad size"))
        return NULL;
    for (int side = 0; side < 2; side++)
        if (!require(sizes[side] >= left[side] || sizes[side] >= (size_t)count, "a sample is too small")) return NULL;
    uint32_t *pools[2] = {output_room(&room, 4 * (sizes[0] + sizes[1]))};
    PyObject *result = pools[0] ? new_items((size_t)count, 4, &drawn) : PyErr_NoMemory();
    if (!result) return NULL;
    pools[1] = pools[0] + sizes[0];
    memcpy(pools[0], first.buf, 4 * sizes[0]), memcpy(pools[1], second.buf, 4 * sizes[1]);
    for (Py_ssize_t at = 0; at < count; at++) {
        const int side = scale(chain = draw(chain, 0), left[0] + left[1]) >= left[0];
        uint32_t *pick = &pools[side][scale(chain = draw(chain, 0), sizes[side])];
        drawn[at] = *pick;
        *pick = pools[side][--sizes[side]], left[side]--;
    }
    return Py_BuildValue("KN", chain, result);
}

KERNEL(reservoir_level) {
    unsigned long long seed, records, size;
    if (!PyArg_ParseTuple(args, "KKK", &seed, &records, &size) || !require(size < UINT32_MAX && size <= records, "bad size"))
        return NULL;
    uint64_t chain = seed;
    const double level = draw_level(&chain, records, size);
    return Py_BuildValue("Kd", (unsigned long long)chain, level);
}

PyMethodDef sampling_kernels[] = {EXPORT(row_places),  EXPORT(draw_from_two), EXPORT(reservoir_level),
                                  EXPORT(chance_rows), EXPORT(keyed_rows), EXPORT(weighted_rows),
                                  EXPORT(reservoir_rows), {0}};
