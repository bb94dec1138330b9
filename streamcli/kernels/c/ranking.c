/* Chooses the keys that each group's ranking lists. kernels/pure/ranking.py defines the kernel. */
#include "sorting.h"

enum { CERTAIN, MAY_BE_MISSING, UNLISTED_MAY_BE_AHEAD, BOUNDS_OVERLAP };

typedef struct { Column keys; const double *estimates, *lowers, *uppers; } Candidates;
typedef struct { double floor, cutoff, records; size_t k; bool has_cutoff; } Request;
typedef struct { Output rows, ends, estimates, lowers, uppers, unlisted, unlisted_uppers, doubts, scratch; } Rankings;

/* Moves a sum of weights outward by what rounding may have cost it. Halves and quarters add exactly. */
INLINE double outward(double bound, int side, double records) {
    const double scaled = bound * 1024;
    if (!records || !(fabs(scaled) < 0x1p62) || scaled == (double)(int64_t)scaled) return bound;
    return bound + side * (fabs(bound) * (records + 1) * 0x1p-52);
}

INLINE void add_number(Output *output, double value) { output_add(output, &value, 8); }

static int doubt_about(const Candidates *all, const SortItem *listed, size_t count, double unlisted, Request request) {
    if (request.has_cutoff && request.floor && request.floor >= request.cutoff) return MAY_BE_MISSING;
    if (!request.k) return CERTAIN;
    if (unlisted > (count == request.k ? all->lowers[listed[count - 1].row] : request.cutoff))
        return UNLISTED_MAY_BE_AHEAD;
    for (size_t at = 1; at < count; at++)
        if (all->lowers[listed[at - 1].row] < all->uppers[listed[at].row]) return BOUNDS_OVERLAP;
    return CERTAIN;
}

static void rank_group(const Candidates *all, uint32_t start, uint32_t end, Request request, Rankings *out) {
    SortItem *items = sort_room(&out->scratch, end - start);
    if ((out->rows.failed |= !items)) return;
    size_t passing = 0;
    double unlisted = request.floor;
    for (uint32_t row = start; row < end; row++) {
        if (!request.has_cutoff || outward(all->uppers[row], 1, request.records) >= request.cutoff) items[passing++].row = row;
        else if (all->uppers[row] > unlisted) unlisted = all->uppers[row];
    }
    const size_t count = request.k && request.k < passing ? request.k : passing;
    sort_by_ordering(items, passing, &(Ordering){.scores = all->estimates, .texts = all->keys, .limit = count});
    for (size_t at = count; at < passing; at++)
        if (all->uppers[items[at].row] > unlisted) unlisted = all->uppers[items[at].row];
    for (size_t at = 0; at < count; at++) {
        const uint32_t row = items[at].row;
        const double lower = outward(all->lowers[row], -1, request.records), estimate = all->estimates[row];
        const double upper = outward(all->uppers[row], 1, request.records), raised = estimate < lower ? lower : estimate;
        output_row(&out->rows, row);
        add_number(&out->estimates, raised > upper ? upper : raised);
        add_number(&out->lowers, lower), add_number(&out->uppers, upper);
    }
    output_row(&out->ends, out->rows.size / 4);
    add_number(&out->unlisted, unlisted);
    add_number(&out->unlisted_uppers, outward(unlisted, 1, request.records));
    output_add(&out->doubts, &(uint8_t){(uint8_t)doubt_about(all, items, count, unlisted, request)}, 1);
}

KERNEL(rank_candidates) {
    VIEW(data); VIEW(spans); VIEW(estimates); VIEW(lowers); VIEW(uppers);
    VIEW(end_view); VIEW(floors); VIEW(records); VIEW(cutoffs);
    Candidates all;
    Py_ssize_t k;
    size_t groups;
    if (!PyArg_ParseTuple(args, "(y*y*y*y*y*)y*y*y*z*n", &data, &spans, &estimates, &lowers, &uppers, &end_view,
                          &floors, &records, &cutoffs, &k) ||
        !open_column(&all.keys, &data, &spans) || !has_items(&estimates, 8, all.keys.count) ||
        !has_items(&lowers, 8, all.keys.count) || !has_items(&uppers, 8, all.keys.count) ||
        !open_ends(&end_view, all.keys.count, &groups) || !has_items(&floors, 8, groups) ||
        !has_items(&records, 8, groups) || !has_items(&cutoffs, 8, groups) || !require(k >= 0, "bad size"))
        return NULL;
    all.estimates = estimates.buf, all.lowers = lowers.buf, all.uppers = uppers.buf;
    const uint32_t *ends = end_view.buf;
    Rankings out = {0};
    RELEASE_GIL(all.keys.count);
    for (size_t group = 0; group < groups; group++) {
        const double cutoff = cutoffs.buf ? ((const double *)cutoffs.buf)[group] : 0;
        const Request request = {((const double *)floors.buf)[group], cutoff, ((const double *)records.buf)[group],
                                 (size_t)k, cutoffs.buf != NULL};
        rank_group(&all, group ? ends[group - 1] : 0, ends[group], request, &out);
    }
    RETAKE_GIL();
    Output *columns[] = {&out.rows,   &out.ends,     &out.estimates,       &out.lowers,
                         &out.uppers, &out.unlisted, &out.unlisted_uppers, &out.doubts};
    output_free(&out.scratch);
    return tuple_of_outputs(columns, sizeof columns / sizeof *columns);
}

PyMethodDef ranking_kernels[] = {EXPORT(rank_candidates), {0}};
