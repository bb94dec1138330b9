/* GroupedHll: a HyperLogLog for each group, with the states of sketches/distinct/hll.py. */
#include "accumulator.h"
#include "hashing.h"
#include "sorting.h"

enum { ADDRESS_BITS = 58, MOST_RANK = 63, AHEAD = 16 };
#define HAS_REGISTERS UINT32_MAX

/* Most groups have one key, whose coupon needs no allocation. More go in a hash set, in which 0 is
 * an empty slot, until they would take as many bytes as the registers do. */
typedef struct {
    uint64_t records;
    union { uint64_t only_coupon, *coupons; uint8_t *registers; };
    uint32_t coupon_count, capacity; /* a capacity of 0 means only_coupon; see also HAS_REGISTERS */
} Hll;

INLINE size_t register_count(const Accumulator *self) { return (size_t)1 << (int)self->parameter; }
INLINE bool has_registers(const Hll *hll) { return hll->capacity == HAS_REGISTERS; }
INLINE const uint64_t *coupon_slots(const Hll *hll) { return hll->capacity ? hll->coupons : &hll->only_coupon; }
INLINE size_t slot_count(const Hll *hll) { return hll->capacity ? hll->capacity : 1; }

INLINE uint64_t coupon_of(Hash hash) {
    const uint64_t rank = (uint64_t)__builtin_clzll(hash.h2 | 2) + 1;
    return (hash.h1 & (((uint64_t)1 << ADDRESS_BITS) - 1)) | rank << ADDRESS_BITS;
}

INLINE void raise_register(uint8_t *registers, size_t size, uint64_t coupon) {
    uint8_t *slot = &registers[coupon & (size - 1)], rank = (uint8_t)(coupon >> ADDRESS_BITS);
    *slot = rank > *slot ? rank : *slot;
}

INLINE size_t first_slot(uint64_t coupon, size_t capacity) { return (coupon * GOLDEN >> 32) & (capacity - 1); }

INLINE uint64_t *find_slot(uint64_t *coupons, size_t capacity, uint64_t coupon) {
    size_t at = first_slot(coupon, capacity);
    while (coupons[at] && coupons[at] != coupon) at = (at + 1) & (capacity - 1);
    return &coupons[at];
}

static void release(void *state) {
    const Hll *hll = state;
    if (hll->capacity) free(hll->coupons);
}

static bool turn_into_registers(Hll *hll, size_t size) {
    uint8_t *registers = calloc(size, 1);
    if (!registers) return false;
    for (size_t at = 0; at < slot_count(hll); at++) raise_register(registers, size, coupon_slots(hll)[at]);
    release(hll);
    hll->registers = registers, hll->capacity = HAS_REGISTERS;
    return true;
}

static bool grow_set(Hll *hll) {
    const uint32_t capacity = !hll->capacity ? 4 : hll->capacity < 64 ? 4 * hll->capacity : 2 * hll->capacity;
    uint64_t *coupons = calloc(capacity, 8);
    if (!coupons) return false;
    for (size_t at = 0; at < slot_count(hll); at++) {
        const uint64_t coupon = coupon_slots(hll)[at];
        if (coupon) *find_slot(coupons, capacity, coupon) = coupon;
    }
    release(hll);
    hll->coupons = coupons, hll->capacity = capacity;
    return true;
}

INLINE bool add_coupon(Hll *hll, size_t size, uint64_t coupon) {
    if (has_registers(hll)) {
        raise_register(hll->registers, size, coupon);
        return true;
    }
    uint64_t *slot = hll->capacity ? find_slot(hll->coupons, hll->capacity, coupon) : &hll->only_coupon;
    if (*slot == coupon) return true;
    if (hll->coupon_count == size / 8) {
        if (!turn_into_registers(hll, size)) return false;
        raise_register(hll->registers, size, coupon);
        return true;
    }
    if (hll->coupon_count && 4 * hll->coupon_count >= 3 * hll->capacity) {
        if (!grow_set(hll)) return false;
        slot = find_slot(hll->coupons, hll->capacity, coupon);
    }
    *slot = coupon;
    hll->coupon_count++;
    return true;
}

static bool add_rows(Hll *states, size_t size, const uint32_t *ids, const Hash *hashes, size_t count) {
    for (size_t row = 0; row < count; row++) {
        if (row + 2 * AHEAD < count) {
            const Hll *soon = &states[ids[row + AHEAD]];
            const uint64_t coupon = coupon_of(hashes[row + AHEAD]);
            __builtin_prefetch(&states[ids[row + 2 * AHEAD]]);
            if (has_registers(soon)) __builtin_prefetch(&soon->registers[coupon & (size - 1)]);
            else if (soon->capacity) __builtin_prefetch(&soon->coupons[first_slot(coupon, soon->capacity)]);
        }
        if (!add_coupon(&states[ids[row]], size, coupon_of(hashes[row]))) return false;
        states[ids[row]].records++;
    }
    return true;
}

static PyObject *update(PyObject *object, PyObject *args) {
    VIEW(ids); VIEW(hashes);
    Accumulator *self = (Accumulator *)object;
    Py_ssize_t groups;
    size_t count;
    if (!PyArg_ParseTuple(args, "y*ny*", &ids, &groups, &hashes) || !reserve_states(self, &ids, groups, &count) ||
        !has_items(&hashes, sizeof(Hash), count))
        return NULL;
    RELEASE_GIL(count);
    const bool has_room = add_rows((Hll *)self->states.bytes, register_count(self), ids.buf, hashes.buf, count);
    RETAKE_GIL();
    return has_room ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static bool merge_state(const Accumulator *self, void *state, const Accumulator *other, const void *their_state) {
    Hll *hll = state;
    const Hll *theirs = their_state;
    const size_t size = register_count(self);
    if (!has_registers(theirs)) {
        for (size_t at = 0; at < slot_count(theirs); at++)
            if (coupon_slots(theirs)[at] && !add_coupon(hll, size, coupon_slots(theirs)[at])) return false;
        return true;
    }
    if (!has_registers(hll) && !turn_into_registers(hll, size)) return false;
    uint8_t *restrict registers = hll->registers;
    for (At fold = theirs->registers; fold < theirs->registers + register_count(other); fold += size)
        for (size_t at = 0; at < size; at++) registers[at] = fold[at] > registers[at] ? fold[at] : registers[at];
    return true;
}

static bool write_state(const Accumulator *self, const void *state, SectionWriter *writer) {
    const Hll *hll = state;
    add_varint(&writer->numbers, has_registers(hll) ? 0 : ADDRESS_BITS);
    if (has_registers(hll)) {
        add_varint(&writer->numbers, register_count(self));
        output_add(&writer->numbers, hll->registers, register_count(self));
        return true;
    }
    SortItem *items = sort_room(&writer->order, hll->coupon_count + 1);
    if (!items) return false;
    size_t count = 0;
    for (size_t at = 0; at < slot_count(hll); at++) count += (items[count].key = coupon_slots(hll)[at]) != 0;
    sort_by_keys(items, count);
    for (size_t at = 0; at < count; at++) output_add(&writer->words, &(uint64_t){items[at].key}, 8);
    output_row(&writer->ends, writer->words.size / 8);
    return true;
}

static bool read_registers(Hll *hll, size_t size, Cursor *numbers) {
    uint64_t stated;
    At registers;
    if (!take_varint(numbers, UINT64_MAX, &stated) || !take_bytes(numbers, stated, &registers) ||
        !require(stated == size, "the payload does not fit the parameters"))
        return false;
    uint8_t all = 0;
    for (size_t at = 0; at < size; at++) all |= registers[at];
    if (!require(all <= MOST_RANK, "a register is too high")) return false;
    if (!turn_into_registers(hll, size)) return PyErr_NoMemory(), false;
    memcpy(hll->registers, registers, size);
    return true;
}

static bool read_state(const Accumulator *self, void *state, SectionReader *reader) {
    const size_t size = register_count(self);
    uint64_t address_bits;
    if (!take_varint(&reader->numbers, UINT64_MAX, &address_bits)) return false;
    if (!address_bits) return read_registers(state, size, &reader->numbers);
    if (!require(address_bits == ADDRESS_BITS, "unknown coupons") ||
        !require(reader->set < reader->set_count, "a set has the wrong size"))
        return false;
    const size_t end = reader->ends[reader->set++];
    if (!require(end <= reader->word_count && end - reader->word <= size / 8, "a set has the wrong size"))
        return false;
    for (; reader->word < end; reader->word++) {
        const uint64_t coupon = reader->words[reader->word];
        if (!require(coupon >> ADDRESS_BITS, "a coupon has no value")) return false;
        if (!add_coupon(state, size, coupon)) return PyErr_NoMemory(), false;
    }
    return true;
}

/* The next two functions do the arithmetic of hll.py in the same order, so that they round alike. */
static double ertl_estimate(At registers, size_t count) {
    uint32_t partial[4][MOST_RANK + 1] = {{0}}; /* four, since neighbours are often equal */
    double histogram[MOST_RANK + 1];
    for (size_t at = 0; at < count; at++) partial[at & 3][registers[at]]++;
    for (int rank = 0; rank <= MOST_RANK; rank++)
        histogram[rank] = partial[0][rank] + partial[1][rank] + partial[2][rank] + partial[3][rank];
    const double size = (double)count, empty = histogram[0];
    if (empty == size) return 0;
    double share = empty / size, sigma = share;
    for (double weight = 1, before = -1; sigma != before; weight *= 2) {
        share *= share;
        before = sigma, sigma += share * weight;
    }
    double total = size * sigma;
    for (int rank = 1; rank <= MOST_RANK; rank++) total += histogram[rank] / (double)((uint64_t)1 << rank);
    return size * size / (2 * log(2)) / total / (1 + (1.079 - 0.579 * empty / size) / size);
}

static double relative_error(double keys, double size) {
    double information = 0, below = 0, slope_below = 0, mean = keys / size;
    for (int rank = 0; rank < MOST_RANK + 2; rank++, mean /= 2) {
        const double at_most = exp(-mean), slope = mean * at_most - slope_below;
        if (at_most - below > 1e-12) information += slope * slope / (at_most - below);
        below = at_most, slope_below = mean * at_most;
    }
    return information ? sqrt(fmax(1 / (size * information) - 1 / keys, 0.5 / size)) : 1;
}

static PyObject *sizes(PyObject *object, PyObject *Py_UNUSED(args)) {
    const Accumulator *self = (Accumulator *)object;
    const size_t count = state_count(self);
    double *estimates;
    PyObject *result = new_items(count, 8, &estimates);
    for (size_t id = 0; result && id < count; id++) {
        const Hll *hll = state_at(self, id);
        estimates[id] = has_registers(hll) ? rint(ertl_estimate(hll->registers, register_count(self)))
                                           : hll->coupon_count;
    }
    return result;
}

static PyObject *evaluate(PyObject *object, PyObject *args) {
    VIEW(view);
    const Accumulator *self = (Accumulator *)object;
    size_t count;
    double confidence, z, *estimates;
    uint8_t *are_exact;
    if (!PyArg_ParseTuple(args, "y*dd", &view, &confidence, &z) || !open_rows(&view, state_count(self), &count))
        return NULL;
    PyObject *result = Py_BuildValue("NN", new_items(4 * count, 8, &estimates), new_items(count, 1, &are_exact));
    if (!result) return NULL;
    double *lowers = estimates + count, *uppers = lowers + count, *confidences = uppers + count;
    const size_t size = register_count(self);
    RELEASE_GIL(count);
    for (size_t row = 0; row < count; row++) {
        const Hll *hll = state_at(self, ((const uint32_t *)view.buf)[row]);
        are_exact[row] = !has_registers(hll);
        const double estimate = are_exact[row] ? hll->coupon_count : ertl_estimate(hll->registers, size);
        estimates[row] = lowers[row] = uppers[row] = estimate, confidences[row] = 1;
        if (are_exact[row] || !estimate) continue;
        const double factor = exp(z * relative_error(estimate, (double)size));
        lowers[row] = floor(estimate / factor), uppers[row] = ceil(estimate * factor);
        estimates[row] = rint(estimate), confidences[row] = confidence;
    }
    RETAKE_GIL();
    return result;
}

static const StateKind KIND = {sizeof(Hll), offsetof(Hll, coupons), merge_state, write_state, read_state, release};

static PyObject *create(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    return new_accumulator(type, args, &KIND, 4, 26);
}

static PyMethodDef methods[] = {ACCUMULATOR_METHODS, EXPORT(update), EXPORT(sizes), EXPORT(evaluate), {0}};
static PyType_Slot slots[] = {
    {Py_tp_new, create}, {Py_tp_methods, methods}, {Py_tp_dealloc, accumulator_destroy}, {0}};
PyType_Spec grouped_hll_spec = {"streamcli.kernels.GroupedHll", sizeof(Accumulator), 0, Py_TPFLAGS_DEFAULT, slots};
