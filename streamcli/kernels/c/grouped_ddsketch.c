/* GroupedDDSketch: exact sums and a DDSketch for each group, as in sketches/numbers/ddsketch.py. */
#include <float.h>
#include <stdio.h>

#include "accumulator.h"
#include "exact_sums.h"
#include "sorting.h"

/* Bucket numbers rise with their values, and 0 is that of zero. Here 1.0 has ONE, so that they fit
 * in 32 bits, and in a file it has FILE_ONE. */
enum { ONE = 1 << 27, AHEAD = 12, CACHED_GROUPS = 2048 };
#define FILE_ONE ((int64_t)1 << 32)

typedef struct __attribute__((packed, aligned(4))) { int32_t number; uint64_t count; } Bucket; /* unused at count 0 */

/* A whole number too long for a double is the nearest double and a remainder. */
typedef struct { double value, remainder; } Extreme;

typedef struct {
    uint64_t records;
    Bucket *buckets; /* a hash table with 2^bucket_bits slots */
    Extreme least, greatest;
    ExactSums sums;
    uint32_t bucket_count : 26, bucket_bits : 5, has_fractions : 1;
} Stats;

INLINE size_t slot_count(const Stats *stats) { return stats->buckets ? (size_t)1 << stats->bucket_bits : 0; }

/* Fibonacci hashing spreads a run of bucket numbers so evenly that they rarely collide. */
INLINE size_t first_slot(int32_t number, int bits) { return (uint32_t)number * 0x9e3779b9u >> (32 - bits); }

INLINE Bucket *find_bucket(Bucket *buckets, int bits, int32_t number) {
    size_t at = first_slot(number, bits);
    while (buckets[at].number != number && buckets[at].count) at = (at + 1) & (((size_t)1 << bits) - 1);
    return &buckets[at];
}

static bool grow_buckets(Stats *stats) {
    const int bits = !stats->buckets ? 2 : stats->bucket_bits + (stats->bucket_bits < 4 ? 2 : 1);
    Bucket *buckets = bits <= 26 ? calloc((size_t)1 << bits, sizeof(Bucket)) : NULL;
    if (!buckets) return false;
    for (size_t at = 0; at < slot_count(stats); at++)
        if (stats->buckets[at].count) *find_bucket(buckets, bits, stats->buckets[at].number) = stats->buckets[at];
    free(stats->buckets);
    stats->buckets = buckets, stats->bucket_bits = bits & 31;
    return true;
}

/* Most groups are small, so small tables fill to 7/8 to save memory. Larger ones fill to 5/8, to keep
 * searches short. One slot always stays empty, since that is what ends a search. */
INLINE size_t most_buckets(size_t slots) {
    if (slots == 4) return 3;
    return slots < 64 ? slots - slots / 8 : slots / 2 + slots / 8;
}

INLINE bool add_to_bucket(Stats *stats, int32_t number, uint64_t count) {
    Bucket *bucket = stats->buckets ? find_bucket(stats->buckets, stats->bucket_bits, number) : NULL;
    if (!bucket || !bucket->count) {
        if (stats->bucket_count >= most_buckets(slot_count(stats))) {
            if (!grow_buckets(stats)) return false;
            bucket = find_bucket(stats->buckets, stats->bucket_bits, number);
        }
        bucket->number = number;
        stats->bucket_count++;
    }
    bucket->count += count;
    return true;
}

INLINE bool is_below(Extreme a, Extreme b) {
    return a.value < b.value || (a.value == b.value && a.remainder < b.remainder);
}

INLINE void widen(Stats *stats, Extreme least, Extreme greatest) {
    if (!stats->records || is_below(least, stats->least)) stats->least = least;
    if (!stats->records || is_below(stats->greatest, greatest)) stats->greatest = greatest;
}

static bool add_long_number(Stats *stats, Extreme number) {
    const __int128 whole = (__int128)number.value + (int64_t)number.remainder;
    return add_misaligned(&stats->sums, whole < 0 ? -(Uint128)whole : (Uint128)whole, UNIT_BITS, whole < 0);
}

INLINE bool add_value(Stats *stats, Extreme number, int32_t bucket) {
    int shift;
    const uint64_t mantissa = mantissa_of(number.value, &shift);
    if (!(number.value > stats->least.value && number.value < stats->greatest.value)) widen(stats, number, number);
    if (!stats->has_fractions) stats->has_fractions = mantissa && shift + __builtin_ctzll(mantissa) < UNIT_BITS;
    stats->records++;
    return add_to_bucket(stats, bucket, 1) &&
           (number.remainder ? add_long_number(stats, number)
                             : add_mantissa(&stats->sums, mantissa, shift, number.value < 0));
}

typedef struct { const uint32_t *ids; const double *values, *remainders; const int32_t *buckets; size_t count; } Rows;

INLINE bool add_rows(Stats *states, const Rows rows, bool are_states_cached) {
    for (size_t row = 0; row < rows.count; row++) {
        if (row + 2 * AHEAD < rows.count) {
            const Stats *soon = &states[rows.ids[row + AHEAD]], *later = &states[rows.ids[row + 2 * AHEAD]];
            if (!are_states_cached) __builtin_prefetch(later), __builtin_prefetch(&later->sums), __builtin_prefetch((At)(later + 1) - 1);
            if (soon->buckets) __builtin_prefetch(soon->buckets + first_slot(rows.buckets[row + AHEAD], soon->bucket_bits));
        }
        const Extreme number = {rows.values[row] + 0.0, rows.remainders ? rows.remainders[row] : 0};
        if (!add_value(&states[rows.ids[row]], number, rows.buckets[row])) return false;
    }
    return true;
}

INLINE bool are_usable(const Rows rows) {
    uint64_t flaws = 0;
    for (size_t row = 0; row < rows.count; row++) flaws |= !(fabs(rows.values[row]) <= DBL_MAX);
    for (size_t row = 0; rows.remainders && row < rows.count; row++)
        flaws |= rows.remainders[row] && !(fabs(rows.values[row]) < 1e32 && fabs(rows.remainders[row]) <= (double)MOST_EXACT);
    return !flaws;
}

typedef enum { ADDED, UNUSABLE, NO_MEMORY } Outcome;

/* The commonest case gets a copy of the loop with neither remainders nor many groups. */
INLINE Outcome add_batch(Stats *states, size_t groups, const Rows rows) {
    if (!are_usable(rows)) return UNUSABLE;
    if (rows.remainders || groups > CACHED_GROUPS) return add_rows(states, rows, false) ? ADDED : NO_MEMORY;
    return add_rows(states, (Rows){rows.ids, rows.values, NULL, rows.buckets, rows.count}, true) ? ADDED : NO_MEMORY;
}

#ifdef AVX2
AVX2 static Outcome add_batch_avx2(Stats *states, size_t groups, const Rows rows) { return add_batch(states, groups, rows); }
#endif

static PyObject *update(PyObject *object, PyObject *args) {
    VIEW(ids); VIEW(values); VIEW(remainders); VIEW(buckets);
    Accumulator *self = (Accumulator *)object;
    Py_ssize_t groups;
    size_t count;
    if (!PyArg_ParseTuple(args, "y*ny*z*y*", &ids, &groups, &values, &remainders, &buckets) ||
        !reserve_states(self, &ids, groups, &count) || !has_items(&values, 8, count) ||
        !has_items(&remainders, 8, count) || !has_items(&buckets, 4, count))
        return NULL;
    const Rows rows = {ids.buf, values.buf, remainders.buf, buckets.buf, count};
    RELEASE_GIL(count);
    const Outcome outcome = FASTEST(add_batch, (Stats *)self->states.bytes, (size_t)groups, rows);
    RETAKE_GIL();
    if (!require(outcome != UNUSABLE, "a value is not a finite number")) return NULL;
    return outcome == ADDED ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static int32_t exact_bucket(double value, double log_ratio) {
    const double size = fabs(value);
    const int32_t number = size > 0 && size <= DBL_MAX ? (int32_t)ceil(log(size) / log_ratio) + ONE : 0;
    return value < 0 ? -number : number;
}

/* A logarithm from a series, in a loop that vectorises, is within 2e-11. That settles the bucket,
 * unless the value is near its edge or is no normal double. Those few get the exact logarithm. */
INLINE void find_buckets(const double *restrict values, size_t count, double log_ratio, int32_t *restrict numbers) {
    const uint64_t root_half = 0x3fe6a09e667f3bcdu, one = 0x3ff0000000000000u, fraction = ((uint64_t)1 << 52) - 1;
    const double per_log = 1 / log_ratio, margin = 1e-9 * per_log, ln2 = log(2);
    for (size_t row = 0; row < count; row++) {
        uint64_t bits;
        memcpy(&bits, &values[row], 8);
        const uint64_t moved = (bits << 1 >> 1) + (one - root_half), mantissa_bits = (moved & fraction) + root_half;
        const int32_t exponent = (int32_t)(moved >> 52) - 1023, sign = -(int32_t)(bits >> 63);
        double mantissa; /* from the square root of a half to that of two */
        memcpy(&mantissa, &mantissa_bits, 8);
        const double s = (mantissa - 1) / (mantissa + 1), t = s * s;
        const double series = s * (2 + t * (2. / 3 + t * (2. / 5 + t * (2. / 7 + t * (2. / 9 + t * (2. / 11))))));
        const double place = (exponent * ln2 + series) * per_log + (ONE + 1);
        const int32_t low = (int32_t)(place - margin - 1e-7), high = (int32_t)(place + margin + 1e-7);
        const int32_t is_settled = -((low == high) & (exponent > -1022) & (exponent < 1024));
        numbers[row] = ((low ^ sign) - sign) & is_settled;
    }
    for (size_t row = 0; row < count; row++)
        if (!numbers[row]) numbers[row] = exact_bucket(values[row], log_ratio);
}

#ifdef AVX2
AVX2 static void find_buckets_avx2(const double *values, size_t count, double log_ratio, int32_t *numbers) {
    find_buckets(values, count, log_ratio, numbers);
}
#endif

/* It reads no state, so threads can call it ahead of `update`. */
static PyObject *bucket_numbers(PyObject *object, PyObject *args) {
    VIEW(view);
    const double log_ratio = ((Accumulator *)object)->parameter;
    size_t count;
    int32_t *numbers;
    if (!PyArg_ParseTuple(args, "y*", &view) || !count_items(&view, 8, &count)) return NULL;
    PyObject *result = new_items(count, 4, &numbers);
    if (!result) return NULL;
    RELEASE_GIL(count);
    FASTEST(find_buckets, view.buf, count, log_ratio, numbers);
    RETAKE_GIL();
    return result;
}

static void release(void *state) {
    const Stats *stats = state;
    free(stats->buckets);
    free(stats->sums.long_sums);
}

static bool merge_state(const Accumulator *Py_UNUSED(self), void *state, const Accumulator *Py_UNUSED(other),
                        const void *their_state) {
    Stats *stats = state;
    const Stats *theirs = their_state;
    if (!theirs->records) return true;
    widen(stats, theirs->least, theirs->greatest);
    stats->has_fractions |= theirs->has_fractions;
    /* Filling a smaller table in the slot order of a larger one would make one long run of slots. */
    while (slot_count(stats) < slot_count(theirs))
        if (!grow_buckets(stats)) return false;
    for (size_t at = 0; at < slot_count(theirs); at++)
        if (theirs->buckets[at].count && !add_to_bucket(stats, theirs->buckets[at].number, theirs->buckets[at].count))
            return false;
    return merge_sums(&stats->sums, &theirs->sums);
}

/* The slots of a group's buckets in rising order, as the rows of the items. NULL without memory. */
static SortItem *sorted_buckets(const Stats *stats, Output *scratch) {
    SortItem *items = sort_room(scratch, (size_t)stats->bucket_count + 1);
    if (!items) return NULL;
    size_t count = 0;
    for (uint32_t at = 0; at < slot_count(stats); at++) {
        items[count] = (SortItem){(uint64_t)((int64_t)stats->buckets[at].number - INT32_MIN), at};
        count += stats->buckets[at].count != 0;
    }
    sort_by_keys(items, count);
    return items;
}

static bool write_state(const Accumulator *Py_UNUSED(self), const void *state, SectionWriter *writer) {
    const Stats *stats = state;
    const SortItem *order = sorted_buckets(stats, &writer->order);
    if (!order) return false;
    add_double(&writer->numbers, stats->records ? stats->least.value : INFINITY);
    add_double(&writer->numbers, stats->records ? stats->greatest.value : -INFINITY);
    add_double(&writer->numbers, stats->least.remainder);
    add_double(&writer->numbers, stats->greatest.remainder);
    add_varint(&writer->numbers, !stats->has_fractions);
    write_sums(&stats->sums, &writer->numbers);
    add_varint(&writer->numbers, stats->bucket_count);
    int64_t before = 0;
    for (size_t at = 0; at < stats->bucket_count; at++) {
        const int32_t number = stats->buckets[order[at].row].number;
        const int64_t in_file = number + ((number > 0) - (number < 0)) * (FILE_ONE - ONE);
        if (at) add_varint(&writer->lengths, (uint64_t)(in_file - before));
        else add_signed_varint(&writer->numbers, in_file);
        before = in_file;
    }
    for (size_t at = 0; at < stats->bucket_count; at++) add_varint(&writer->numbers, stats->buckets[order[at].row].count);
    return true;
}

static bool read_buckets(Stats *stats, SectionReader *reader) {
    uint64_t bucket_count, gap = 0, count, left = stats->records;
    int64_t in_file = 0;
    if (!take_varint(&reader->numbers, stats->records, &bucket_count) ||
        (bucket_count && !take_signed_varint(&reader->numbers, &in_file)))
        return false;
    for (uint64_t at = 0; at < bucket_count; at++, left -= count) {
        if ((at && !take_varint(&reader->lengths, 4 * FILE_ONE, &gap)) || !take_varint(&reader->numbers, left, &count))
            return false;
        in_file += (int64_t)gap;
        const int64_t sign = (in_file > 0) - (in_file < 0), from_one = in_file - sign * FILE_ONE;
        if (!require(count && from_one > -ONE && from_one < ONE, "a bucket is out of range")) return false;
        if (!add_to_bucket(stats, (int32_t)(from_one + sign * ONE), count)) return PyErr_NoMemory(), false;
    }
    return require(!left, "the buckets do not add up");
}

/* Only a long whole number has a remainder, which is at most half the way to the next double. */
static bool has_sound_remainder(Extreme number) {
    const double next = nextafter(number.value, copysign(INFINITY, number.remainder));
    return !number.remainder ||
           (fabs(number.value) >= (double)MOST_EXACT && 2 * fabs(number.remainder) <= fabs(next - number.value));
}

static bool read_state(const Accumulator *Py_UNUSED(self), void *state, SectionReader *reader) {
    Stats *stats = state;
    Cursor *numbers = &reader->numbers;
    const double most = (double)MOST_EXACT;
    uint64_t are_whole;
    if (!take_double(numbers, -DBL_MAX, DBL_MAX, &stats->least.value) ||
        !take_double(numbers, -DBL_MAX, DBL_MAX, &stats->greatest.value) ||
        !take_double(numbers, -most, most, &stats->least.remainder) ||
        !take_double(numbers, -most, most, &stats->greatest.remainder) || !take_varint(numbers, 1, &are_whole))
        return false;
    stats->has_fractions = !are_whole;
    return require(stats->records, "a group is empty") &&
           require(has_sound_remainder(stats->least) && has_sound_remainder(stats->greatest), "a remainder is too large") &&
           require(!is_below(stats->greatest, stats->least), "the least value is above the greatest") &&
           read_sums(&stats->sums, stats->records, numbers) && read_buckets(stats, reader);
}

typedef struct { double estimate, lower, upper; } Quantile;

/* The value that is within the relative error of both ends, to twelve digits. */
static Quantile between(double lower, double upper) {
    char digits[32];
    if (lower == upper) return (Quantile){lower, lower, upper};
    snprintf(digits, sizeof digits, "%.11e", upper && lower != -upper ? lower * (2 / (1 + lower / upper)) : 0);
    return (Quantile){fmin(fmax(strtod(digits, NULL), lower), upper), lower, upper};
}

static Quantile bucket_range(int32_t number, bool are_whole, double log_ratio) {
    const double power = (abs(number) - ONE) * log_ratio;
    const double near = fmin(exp(power - log_ratio - 1e-11), DBL_MAX), far = fmin(exp(power + 1e-11), DBL_MAX);
    const double lower = number > 0 ? near : -far, upper = number > 0 ? far : -near;
    return are_whole ? between(ceil(lower), floor(upper)) : between(lower, upper);
}

/* Most groups share their buckets with others, and working out a range takes several slow calls. */
enum { REMEMBERED = 1024 };
typedef struct { int64_t name; Quantile range; } KnownRange;

static Quantile value_in(const Stats *stats, int32_t number, double log_ratio, KnownRange *known) {
    if (!number) return (Quantile){0, 0, 0};
    const int64_t name = 2 * (int64_t)number + stats->has_fractions;
    known += (uint64_t)name % REMEMBERED;
    if (known->name != name) *known = (KnownRange){name, bucket_range(number, !stats->has_fractions, log_ratio)};
    const Quantile range = known->range;
    if (range.lower >= stats->least.value && range.upper <= stats->greatest.value) return range;
    return between(fmax(range.lower, stats->least.value), fmin(range.upper, stats->greatest.value));
}

enum { COUNT, SUM, LEAST, GREATEST, MEAN, DEVIATION, FIRST_QUANTILE };

/* `figures` and `are_floats` point at a group's row in their first column, and a column has `rows`. */
typedef struct {
    double log_ratio;
    const double *quantiles;
    size_t quantile_count, rows;
    Output scratch;
    KnownRange known[REMEMBERED];
} Evaluation;

static bool evaluate_state(const Stats *stats, Evaluation *work, double *figures, uint8_t *are_floats) {
    Figure sums[3];
    const double count = (double)stats->records, most = (double)MOST_EXACT;
    if (stats->least.value <= -most || stats->greatest.value >= most || !evaluate_sums(&stats->sums, stats->records, sums))
        return false;
    const double exact[FIRST_QUANTILE] = {
        [COUNT] = count,        [SUM] = sums[0].value,      [LEAST] = stats->least.value,
        [MEAN] = sums[1].value, [DEVIATION] = sums[2].value, [GREATEST] = stats->greatest.value};
    for (size_t at = 0; at < FIRST_QUANTILE; at++) figures[at * work->rows] = exact[at];
    for (size_t at = 0; at < 3; at++) are_floats[at * work->rows] = sums[at].is_float;
    const SortItem *order = NULL;
    for (size_t at = 0; at < work->quantile_count; at++) {
        const double rank = ceil(work->quantiles[at] * count * (1 - 1e-15)); /* 0.07 * 100 is more than 7 */
        const double edge = rank <= 1 ? stats->least.value : stats->greatest.value;
        Quantile quantile = {edge, edge, edge};
        if (rank > 1 && rank < count) {
            if (!order && !(order = sorted_buckets(stats, &work->scratch))) return false;
            const SortItem *item = order;
            for (uint64_t reached = 0; (reached += stats->buckets[item->row].count) < (uint64_t)rank;) item++;
            quantile = value_in(stats, stats->buckets[item->row].number, work->log_ratio, work->known);
        }
        double *column = figures + (FIRST_QUANTILE + 3 * at) * work->rows;
        column[0] = quantile.estimate, column[work->rows] = quantile.lower, column[2 * work->rows] = quantile.upper;
    }
    return true;
}

static PyObject *evaluate(PyObject *object, PyObject *args) {
    VIEW(view); VIEW(quantiles); OUTPUT(unusual);
    const Accumulator *self = (Accumulator *)object;
    Evaluation work = {.log_ratio = self->parameter};
    double *figures;
    uint8_t *are_floats;
    if (!PyArg_ParseTuple(args, "y*y*", &view, &quantiles) || !open_rows(&view, state_count(self), &work.rows) ||
        !count_items(&quantiles, 8, &work.quantile_count))
        return NULL;
    work.quantiles = quantiles.buf;
    const size_t cells = (FIRST_QUANTILE + 3 * work.quantile_count) * work.rows;
    PyObject *columns = Py_BuildValue("NN", new_items(cells, 8, &figures), new_items(3 * work.rows, 1, &are_floats));
    if (!columns) return NULL;
    const uint32_t *ids = view.buf;
    RELEASE_GIL(work.rows);
    memset(figures, 0, 8 * cells), memset(are_floats, 0, 3 * work.rows);
    for (size_t row = 0; row < work.rows; row++) {
        if (row + 8 < work.rows) {
            const Stats *later = state_at(self, ids[row + 8]), *soon = state_at(self, ids[row + 4]);
            __builtin_prefetch(later), __builtin_prefetch(&later->sums), __builtin_prefetch((At)(later + 1) - 1);
            for (int line = 0; soon->buckets && line < 4; line++) __builtin_prefetch((At)soon->buckets + 64 * line);
        }
        if (!evaluate_state(state_at(self, ids[row]), &work, figures + row, are_floats + row)) output_row(&unusual, row);
    }
    RETAKE_GIL();
    output_free(&work.scratch);
    return Py_BuildValue("NN", columns, output_bytes(&unusual));
}

static const StateKind KIND = {sizeof(Stats), offsetof(Stats, buckets), merge_state, write_state, read_state, release};

static PyObject *create(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    return new_accumulator(type, args, &KIND, 1e-5, 100);
}

static PyMethodDef methods[] = {ACCUMULATOR_METHODS, EXPORT(update), EXPORT(bucket_numbers), EXPORT(evaluate), {0}};
static PyType_Slot slots[] = {
    {Py_tp_new, create}, {Py_tp_methods, methods}, {Py_tp_dealloc, accumulator_destroy}, {0}};
PyType_Spec grouped_ddsketch_spec = {"streamcli.kernels.GroupedDDSketch", sizeof(Accumulator), 0,
                                     Py_TPFLAGS_DEFAULT, slots};
