/* Lists the texts of a column that may be numbers, addresses or timestamps, so that `profile` parses only those. */
#include "candidates.h"

enum { NUMBERS, ADDRESSES, TIMESTAMPS, CODES, KINDS }; /* a code starts with a zero and another digit, as 02 does */

/* The first two lists have room for all rows. To spare a branch, a row is always written to them, and is
 * overwritten unless it passes. */
INLINE void list_candidates(const Column texts, Output *lists) {
    uint32_t *numbers = (uint32_t *)lists[NUMBERS].bytes, *addresses = (uint32_t *)lists[ADDRESSES].bytes;
    for (uint32_t row = 0; row < texts.count; row++) {
        const At at = texts.data + texts.spans[row].start, end = texts.data + texts.spans[row].end;
        const Head head = head_of(at, end, texts.limit);
        *numbers = *addresses = row;
        numbers += may_be_number(head), addresses += may_be_address(head);
        if (may_be_timestamp(at, end, texts.limit)) output_row(&lists[TIMESTAMPS], row);
        if (head.length > 1 && *at == '0' && is_digit(at[1])) output_row(&lists[CODES], row);
    }
    lists[NUMBERS].size = (size_t)((uint8_t *)numbers - lists[NUMBERS].bytes);
    lists[ADDRESSES].size = (size_t)((uint8_t *)addresses - lists[ADDRESSES].bytes);
}

#ifdef AVX2
AVX2 static void list_candidates_avx2(const Column texts, Output *lists) { list_candidates(texts, lists); }
#endif

KERNEL(candidate_rows) {
    VIEW(data); VIEW(spans);
    Column texts;
    Output lists[KINDS] = {0};
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&texts, &data, &spans)) return NULL;
    RELEASE_GIL(texts.count);
    if (output_room(&lists[NUMBERS], 4 * texts.count) && output_room(&lists[ADDRESSES], 4 * texts.count))
        FASTEST(list_candidates, texts, lists);
    RETAKE_GIL();
    return tuple_of_outputs((Output *[]){&lists[NUMBERS], &lists[ADDRESSES], &lists[TIMESTAMPS], &lists[CODES]}, KINDS);
}

PyMethodDef candidate_kernels[] = {EXPORT(candidate_rows), {0}};
