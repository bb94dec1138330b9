/* Reads the numbers of Thrift, Snappy and Parquet that have 7 bits in each byte, the lowest first. */
#ifndef STREAMCLI_VARINTS_H
#define STREAMCLI_VARINTS_H

#include "kernels.h"

/* Moves `at` past the number. Returns false if that is cut off, or has more than ten bytes. */
INLINE bool take_varint(At *at, At end, uint64_t *number) {
    *number = 0;
    for (int shift = 0; shift < 70 && *at < end; shift += 7) {
        const uint8_t byte = *(*at)++;
        *number |= (uint64_t)(byte & 127) << shift;
        if (byte < 128) return true;
    }
    return false;
}

#endif
