/* Writes dates and clocks as ISO 8601 has them. */
#ifndef STREAMCLI_DATES_H
#define STREAMCLI_DATES_H

#include "kernels.h"

INLINE uint8_t *put_padded(uint8_t *out, uint32_t number, int count) {
    for (int at = count; at--; number /= 10) out[at] = (uint8_t)('0' + number % 10);
    return out + count;
}

/* Writes YYYY-MM-DD. The calendar is counted from March, so that a leap day ends its year. */
static void put_date(uint8_t *out, int64_t day) {
    const uint32_t since_march = (uint32_t)(day + 719468), of_era = since_march % 146097;
    const uint32_t year = (of_era - of_era / 1460 + of_era / 36524 - of_era / 146096) / 365;
    const uint32_t of_year = of_era - (365 * year + year / 4 - year / 100);
    const uint32_t month = (5 * of_year + 2) / 153;
    put_padded(out, since_march / 146097 * 400 + year + (month >= 10), 4)[0] = '-';
    put_padded(out + 5, month < 10 ? month + 3 : month - 9, 2)[0] = '-';
    put_padded(out + 8, of_year - (153 * month + 2) / 5 + 1, 2);
}

INLINE uint8_t *put_clock(uint8_t *out, uint32_t second, uint32_t fraction, int digits) {
    *out++ = ' ';
    *(out = put_padded(out, second / 3600, 2)) = ':';
    *(out = put_padded(out + 1, second / 60 % 60, 2)) = ':';
    out = put_padded(out + 1, second % 60, 2);
    if (!digits) return out;
    *out = '.';
    return put_padded(out + 1, fraction, digits);
}

#endif
