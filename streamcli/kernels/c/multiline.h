/* What the kernels for records of several lines share. */
#ifndef STREAMCLI_MULTILINE_H
#define STREAMCLI_MULTILINE_H

#include "kernels.h"

/* Where the line that holds `at` ends, before its LF or CRLF. The last line ends at `end`. */
INLINE At end_of_line(At at, At end, At limit, Equal64 equal) {
    /* Most records are one line. A test of three stretches shows that without a loop. */
    if (end - at <= 192 && end - at >= 64) {
        At middle = end - at > 128 ? at + 64 : at;
        if (!(equal(at, '\n') | equal(middle, '\n') | equal(end - 64, '\n'))) return end;
    }
    At stop = find_far(at, end, limit, '\n', '\n');
    return stop - (stop < end && stop > at && stop[-1] == '\r');
}

#endif
