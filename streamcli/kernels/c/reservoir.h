/* The random steps of Algorithm L (Li 1994), for one sample and for those of many groups. */
#ifndef STREAMCLI_RESERVOIR_H
#define STREAMCLI_RESERVOIR_H

#include "hashing.h"

#define FIRST_LEVEL 0.5 /* a placeholder, until the sample is full */
#define NEARLY_ONE (1 - 0x1p-53)

/* The random state, Algorithm L's W, and the number of records to skip before the next enters. */
typedef struct { uint64_t chain; double level; uint64_t wait; } Skipping;

INLINE uint64_t records_to_skip(uint64_t random, double level) {
    return (uint64_t)fmin(log(unit(random)) / log1p(-level), 0x1p62);
}

/* Returns the slot of a record that enters a full sample, and draws the wait for the next. */
INLINE uint64_t take_slot(Skipping *skipping, uint64_t size) {
    const uint64_t chain = skipping->chain;
    skipping->level *= exp(log(unit(draw(chain, 1))) / (double)size);
    skipping->wait = records_to_skip(draw(chain, 2), skipping->level);
    skipping->chain = draw(chain, 3);
    return scale(draw(chain, 0), size);
}

/* Draws the largest of the `size` smallest among `records` uniform numbers. */
INLINE double draw_level(uint64_t *chain, uint64_t records, uint64_t size) {
    double log_of_rest = 0;
    for (uint64_t taken = 0; taken < size; taken++)
        log_of_rest += log(unit(*chain = draw(*chain, 0))) / (double)(records - taken);
    return -expm1(log_of_rest);
}

#endif
