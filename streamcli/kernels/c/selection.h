/* Finds the value of a given rank, and narrows the search for it from a sample. */
#ifndef STREAMCLI_SELECTION_H
#define STREAMCLI_SELECTION_H

#include "hashing.h"

enum { SAMPLE_SIZE = 128, SAMPLE_MARGIN = 12, FEWEST_TO_SAMPLE = 1024 };

/* Returns the value that `rank` others would precede in falling order. It overwrites `values`. */
static double quickselect(double *values, size_t count, size_t rank) {
    for (uint64_t round = 0;; round++) {
        double pivot = values[scale(draw(count, round), count)];
        size_t above = 0, equal = 0, kept = 0;
        for (size_t i = 0; i < count; i++) {
            above += values[i] > pivot;
            equal += values[i] == pivot;
        }
        bool is_above = rank < above;
        if (!equal || (!is_above && rank < above + equal)) return pivot;
        for (size_t i = 0; i < count; i++) {
            double value = values[kept] = values[i];
            kept += is_above ? value > pivot : value < pivot;
        }
        if (!is_above) rank -= above + equal;
        if (rank >= (count = kept)) return pivot;
    }
}

typedef struct { double low, high; } Bracket;

/* Returns two values of a random sample between which the value at `share` of the falling order
 * very likely lies. */
static inline Bracket bracket_of(const double *sample, double share) {
    const size_t rank = (size_t)(share * SAMPLE_SIZE);
    Bracket bracket = {-INFINITY, INFINITY};
    double copy[SAMPLE_SIZE];
    if (rank + SAMPLE_MARGIN < SAMPLE_SIZE)
        bracket.low = quickselect(memcpy(copy, sample, sizeof copy), SAMPLE_SIZE, rank + SAMPLE_MARGIN);
    if (rank >= SAMPLE_MARGIN)
        bracket.high = quickselect(memcpy(copy, sample, sizeof copy), SAMPLE_SIZE, rank - SAMPLE_MARGIN);
    return bracket;
}

#endif
