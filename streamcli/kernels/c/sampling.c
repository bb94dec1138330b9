/* Chooses the rows that enter a sample. */
#include "hashing.h"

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
    while (wait < count) {
        output_row(&rows, wait);
        output_row(&slots, scale(draw(chain, 0), size));
        level *= exp(log(unit(draw(chain, 1))) / (double)size);
        wait += 1 + (uint64_t)fmin(log(unit(draw(chain, 2))) / log1p(-level), 0x1p62);
        chain = draw(chain, 3);
    }
    return Py_BuildValue("(KdK)NN", chain, level, wait - count, output_bytes(&rows),
                         output_bytes(&slots));
}

PyMethodDef sampling_kernels[] = {EXPORT(chance_rows), EXPORT(keyed_rows), EXPORT(weighted_rows),
                                  EXPORT(reservoir_rows), {0}};
