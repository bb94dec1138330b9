/* GroupedReservoir: a uniform sample for each group, as in sketches/samples/reservoir.py.
 *
 * An update has three steps, so that only the records that enter a sample need to be made into text:
 * `first_rows`, `pick` and `hold`. */
#include "accumulator.h"
#include "reservoir.h"
#include "sorting.h"

enum { MOST_ORIGINS = 256, RECORDS_PER_READ = 256, AHEAD = 8 };

/* A sampled record, and its place in the stream of its group. */
typedef struct { uint64_t place; uint32_t length; uint8_t text[]; } Held;

typedef struct {
    uint64_t records;
    Held **slots; /* with room up to the next power of two. One is NULL between `pick` and `hold` */
    Skipping skipping;
    uint64_t *origins; /* where the random chains of its shards began, in rising order */
    uint32_t slot_count, origin_count;
} Sample;

INLINE uint64_t sample_size(const Accumulator *self) { return (uint64_t)self->parameter; }

static bool add_slot(Sample *sample, Held *held) {
    const size_t count = sample->slot_count;
    if (!(count & (count - 1))) {
        Held **slots = realloc(sample->slots, (count ? 2 * count : 1) * sizeof *slots);
        if (!slots) return false;
        sample->slots = slots;
    }
    sample->slots[sample->slot_count++] = held;
    return true;
}

static Held *new_held(uint64_t place, At text, size_t length) {
    Held *held = malloc(offsetof(Held, text) + length + sizeof(uint32_t));
    if (!held) return NULL;
    held->place = place, held->length = (uint32_t)length;
    if (length) memcpy(held->text, text, length);
    return held;
}

static bool set_origins(Sample *sample, const uint64_t *origins, size_t count) {
    uint64_t *room = realloc(sample->origins, 8 * (count + 1));
    if (!room) return false;
    memcpy(room, origins, 8 * count);
    sample->origins = room, sample->origin_count = (uint32_t)count;
    return true;
}

static void release(void *state) {
    const Sample *sample = state;
    for (size_t slot = 0; slot < sample->slot_count; slot++) free(sample->slots[slot]);
    free(sample->slots), free(sample->origins);
}

/* Draws Algorithm L's W for a sample that is full after `records`, and the records to skip next. */
static void start_skipping(Skipping *skipping, uint64_t records, uint64_t size) {
    const double level = records == size ? pow(unit(skipping->chain = draw(skipping->chain, 0)), 1 / (double)size)
                                         : draw_level(&skipping->chain, records, size);
    skipping->level = fmin(level, NEARLY_ONE);
    skipping->wait = records_to_skip(skipping->chain = draw(skipping->chain, 0), skipping->level);
}

static PyObject *first_rows(PyObject *object, PyObject *args) {
    VIEW(view); OUTPUT(rows);
    Accumulator *self = (Accumulator *)object;
    Py_ssize_t groups;
    size_t count;
    if (!PyArg_ParseTuple(args, "y*n", &view, &groups) || !reserve_states(self, &view, groups, &count)) return NULL;
    const uint32_t *ids = view.buf;
    for (size_t row = 0; row < count; row++) {
        if (row + AHEAD < count) __builtin_prefetch(state_at(self, ids[row + AHEAD]));
        Sample *sample = state_at(self, ids[row]);
        if (sample->skipping.level) continue;
        sample->skipping.level = FIRST_LEVEL;
        output_row(&rows, row);
    }
    return output_bytes(&rows);
}

/* Returns the slot that the group's next record takes, SKIPPED, or NO_MEMORY. */
enum { SKIPPED = -1, NO_MEMORY = -2 };
INLINE int64_t next_slot(Sample *sample, uint64_t size) {
    if (sample->slot_count < size) {
        if (!add_slot(sample, NULL)) return NO_MEMORY;
        if (sample->slot_count == size) start_skipping(&sample->skipping, size, size);
        return sample->slot_count - 1;
    }
    if (!sample->skipping.wait) return (int64_t)take_slot(&sample->skipping, size);
    sample->skipping.wait--;
    return SKIPPED;
}

/* A record that enters a sample, as `pick` hands it to `hold`. */
typedef struct { uint64_t place; uint32_t id, slot; } Entry;

static PyObject *pick(PyObject *object, PyObject *args) {
    VIEW(view); VIEW(data); VIEW(spans); OUTPUT(rows); OUTPUT(entries);
    const Accumulator *self = (Accumulator *)object;
    Column firsts;
    unsigned long long seed;
    size_t count, first = 0;
    if (!PyArg_ParseTuple(args, "y*y*y*K", &view, &data, &spans, &seed) || !open_rows(&view, state_count(self), &count) ||
        !open_column(&firsts, &data, &spans))
        return NULL;
    const uint32_t *ids = view.buf;
    RELEASE_GIL(count);
    for (size_t row = 0; row < count && !rows.failed; row++) {
        if (row + AHEAD < count) __builtin_prefetch(state_at(self, ids[row + AHEAD]));
        Sample *sample = state_at(self, ids[row]);
        if (!sample->records && first < firsts.count) {
            const Span span = firsts.spans[first++];
            const size_t length = span.end - span.start - (span.end > span.start && firsts.data[span.end - 1] == '\r');
            sample->skipping.chain = draw(draw(seed, 0), murmur(firsts.data + span.start, length, firsts.limit).h1);
            rows.failed |= !set_origins(sample, &sample->skipping.chain, 1);
        }
        const int64_t slot = next_slot(sample, sample_size(self));
        rows.failed |= slot == NO_MEMORY;
        if (slot >= 0) {
            output_row(&rows, row);
            output_add(&entries, &(Entry){sample->records, ids[row], (uint32_t)slot}, sizeof(Entry));
        }
        sample->records++;
    }
    RETAKE_GIL();
    return Py_BuildValue("NN", output_bytes(&rows), output_bytes(&entries));
}

static PyObject *hold(PyObject *object, PyObject *args) {
    VIEW(view); VIEW(data); VIEW(spans);
    const Accumulator *self = (Accumulator *)object;
    Column records;
    if (!PyArg_ParseTuple(args, "y*y*y*", &view, &data, &spans) || !open_column(&records, &data, &spans) ||
        !has_items(&view, sizeof(Entry), records.count))
        return NULL;
    const Entry *entries = view.buf;
    for (size_t row = 0; row < records.count; row++) {
        const Entry entry = entries[row];
        if (row + 2 * AHEAD < records.count && entries[row + 2 * AHEAD].id < state_count(self))
            __builtin_prefetch(state_at(self, entries[row + 2 * AHEAD].id));
        if (row + AHEAD < records.count && entries[row + AHEAD].id < state_count(self))
            __builtin_prefetch(((Sample *)state_at(self, entries[row + AHEAD].id))->slots);
        if (!require(entry.id < state_count(self), "bad entry")) return NULL;
        Sample *sample = state_at(self, entry.id);
        if (!require(entry.slot < sample->slot_count, "bad entry")) return NULL;
        const Span span = records.spans[row];
        Held *held = new_held(entry.place, records.data + span.start, span.end - span.start);
        if (!held) return PyErr_NoMemory();
        free(sample->slots[entry.slot]);
        sample->slots[entry.slot] = held;
    }
    RETURN_NONE;
}

/* A slot that an update left unfilled, for lack of memory, reads as an empty record. */
INLINE const Held *held_in(const Sample *sample, size_t slot) {
    static const Held NOTHING = {0, 0};
    return sample->slots[slot] ? sample->slots[slot] : &NOTHING;
}

static bool merge_origins(Sample *sample, const Sample *theirs) {
    uint64_t merged[MOST_ORIGINS];
    size_t count = 0, mine = 0, other = 0;
    while (count < MOST_ORIGINS && (mine < sample->origin_count || other < theirs->origin_count)) {
        const bool is_mine = other == theirs->origin_count ||
                             (mine < sample->origin_count && sample->origins[mine] <= theirs->origins[other]);
        const uint64_t origin = is_mine ? sample->origins[mine++] : theirs->origins[other++];
        if (!count || origin != merged[count - 1]) merged[count++] = origin;
    }
    return set_origins(sample, merged, count);
}

/* Each record is drawn from a side in proportion to the records that this side has left. */
static bool merge_state(const Accumulator *self, void *state, const Accumulator *Py_UNUSED(other), const void *their_state) {
    Sample *sample = state, merged = {0};
    const Sample *theirs = their_state;
    if (!theirs->records) return true;
    const uint64_t total = sample->records + theirs->records, size = sample_size(self);
    uint64_t left[2] = {sample->records, theirs->records};
    size_t their_count = theirs->slot_count;
    uint32_t *their_slots = malloc(4 * their_count + 4);
    bool has_room = their_slots && merge_origins(sample, theirs);
    for (uint32_t slot = 0; has_room && slot < their_count; slot++) their_slots[slot] = slot;
    uint64_t chain = draw(draw(sample->skipping.chain, total), theirs->skipping.chain);
    while (has_room && merged.slot_count < size && merged.slot_count < total) {
        const int side = scale(chain = draw(chain, 0), left[0] + left[1]) >= left[0];
        const size_t at = scale(chain = draw(chain, 0), side ? their_count : sample->slot_count);
        Held *held;
        if (side) {
            const Held *original = held_in(theirs, their_slots[at]);
            held = new_held(sample->records + original->place, original->text, original->length);
            their_slots[at] = their_slots[--their_count];
        } else {
            held = sample->slots[at];
            sample->slots[at] = sample->slots[--sample->slot_count];
        }
        left[side]--;
        if (!(has_room = held && add_slot(&merged, held))) free(held);
    }
    free(their_slots);
    release(&(Sample){.slots = sample->slots, .slot_count = sample->slot_count});
    sample->slots = merged.slots, sample->slot_count = merged.slot_count, sample->skipping.chain = chain;
    if (!sample->skipping.level) sample->skipping.level = FIRST_LEVEL;
    if (total >= size) start_skipping(&sample->skipping, total, size);
    return has_room;
}

static bool have_drawn_alike(const Sample *mine, const Sample *theirs) {
    for (size_t a = 0, b = 0; a < mine->origin_count && b < theirs->origin_count;) {
        if (mine->origins[a] == theirs->origins[b]) return true;
        mine->origins[a] < theirs->origins[b] ? a++ : b++;
    }
    return mine->skipping.chain == theirs->skipping.chain;
}

static PyObject *has_same_draws(PyObject *object, PyObject *args) {
    VIEW(view);
    const Accumulator *self = (Accumulator *)object, *other;
    if (!PyArg_ParseTuple(args, "O!y*", Py_TYPE(object), &other, &view) || !has_items(&view, 4, state_count(other))) return NULL;
    const uint32_t *ids = view.buf;
    for (size_t id = 0; id < state_count(other); id++) {
        if (ids[id] >= state_count(self)) continue;
        const Sample *mine = state_at(self, ids[id]), *theirs = state_at(other, id);
        const bool is_drawn = mine->records > sample_size(self) || theirs->records > sample_size(self);
        if (is_drawn && have_drawn_alike(mine, theirs)) return Py_NewRef(Py_True);
    }
    return Py_NewRef(Py_False);
}

/* The slots of a sample in the order of their places, as the rows of the items. NULL without memory. */
static SortItem *in_stream_order(const Sample *sample, Output *scratch) {
    SortItem *items = sort_room(scratch, (size_t)sample->slot_count + 1);
    if (!items) return NULL;
    for (uint32_t slot = 0; slot < sample->slot_count; slot++) items[slot] = (SortItem){held_in(sample, slot)->place, slot};
    sort_by_keys(items, sample->slot_count);
    return items;
}

static PyObject *sampled(PyObject *object, PyObject *args) {
    VIEW(view); OUTPUT(text); OUTPUT(spans); OUTPUT(ends); OUTPUT(counts); OUTPUT(scratch);
    const Accumulator *self = (Accumulator *)object;
    Py_ssize_t skipped, enough;
    size_t count;
    if (!PyArg_ParseTuple(args, "y*nn", &view, &skipped, &enough) || !open_rows(&view, state_count(self), &count) ||
        !require(skipped >= 0 && enough > 0 && enough <= 1 << 30, "bad size"))
        return NULL;
    const uint32_t *ids = view.buf;
    for (size_t row = 0; row < count; row++)
        output_add(&counts, &(double){(double)((const Sample *)state_at(self, ids[row]))->records}, 8);
    for (size_t row = 0; row < count; row++) {
        if (row + 3 * AHEAD < count) {
            const Sample *soon = state_at(self, ids[row + AHEAD]), *later = state_at(self, ids[row + 2 * AHEAD]);
            __builtin_prefetch(state_at(self, ids[row + 3 * AHEAD])), __builtin_prefetch(later->slots);
            for (size_t slot = 0; slot < soon->slot_count && slot < 4; slot++) __builtin_prefetch(soon->slots[slot]);
        }
        const Sample *sample = state_at(self, ids[row]);
        const SortItem *order = in_stream_order(sample, &scratch);
        if (!order) return PyErr_NoMemory();
        size_t at = (size_t)skipped;
        for (; at < sample->slot_count && text.size < (size_t)enough; at++) {
            const Held *held = held_in(sample, order[at].row);
            output_add(&spans, &(Span){(uint32_t)text.size, (uint32_t)(text.size + held->length)}, sizeof(Span));
            output_add(&text, held->text, held->length);
        }
        if (at < sample->slot_count) break;
        output_row(&ends, spans.size / sizeof(Span));
    }
    text.failed |= text.size >= UINT32_MAX;
    return Py_BuildValue("NNNN", output_bytes(&text), output_bytes(&spans), output_bytes(&ends), output_bytes(&counts));
}

static bool write_state(const Accumulator *Py_UNUSED(self), const void *state, SectionWriter *writer) {
    const Sample *sample = state;
    if (sample->origin_count) output_add(&writer->words, sample->origins, 8 * (size_t)sample->origin_count);
    output_row(&writer->ends, writer->words.size / 8);
    add_varint(&writer->numbers, sample->skipping.chain);
    add_double(&writer->numbers, sample->skipping.level);
    add_varint(&writer->numbers, sample->skipping.wait);
    for (size_t slot = 0; slot < sample->slot_count; slot++) {
        const Held *held = held_in(sample, slot);
        add_varint(&writer->numbers, held->place);
        add_front_coded(&writer->lengths, &writer->texts, held->text, (Span){0, held->length}, (Span){0, 0});
    }
    return true;
}

static bool read_origins(Sample *sample, SectionReader *reader) {
    if (!require(reader->set < reader->set_count, "a set has the wrong size")) return false;
    const size_t start = reader->word, end = reader->ends[reader->set++];
    if (!require(end <= reader->word_count && end - start <= MOST_ORIGINS, "a set has the wrong size")) return false;
    reader->word = end;
    return start == end || set_origins(sample, reader->words + start, end - start) || (PyErr_NoMemory(), false);
}

static bool read_state(const Accumulator *self, void *state, SectionReader *reader) {
    Sample *sample = state;
    Cursor *numbers = &reader->numbers;
    if (!require(sample->records, "a group is empty") || !read_origins(sample, reader) ||
        !take_varint(numbers, UINT64_MAX, &sample->skipping.chain) ||
        !take_double(numbers, 1e-30, NEARLY_ONE, &sample->skipping.level) ||
        !take_varint(numbers, INT64_MAX, &sample->skipping.wait))
        return false;
    Span span = {0, 0};
    for (uint64_t slot = 0, place; slot < sample->records && slot < sample_size(self); slot++) {
        if (slot % RECORDS_PER_READ == 0) span = (Span){0, 0}, reader->scratch.size = 0;
        if (!take_varint(numbers, sample->records - 1, &place) ||
            !take_front_coded(&reader->lengths, &reader->texts, &reader->scratch, &span) ||
            !require(span.end > span.start, "a record is empty"))
            return false;
        Held *held = new_held(place, reader->scratch.bytes + span.start, span.end - span.start);
        if (!held || !add_slot(sample, held)) return free(held), PyErr_NoMemory(), false;
    }
    reader->scratch.size = 0;
    const SortItem *order = in_stream_order(sample, &reader->scratch);
    if (!order) return PyErr_NoMemory(), false;
    for (size_t at = 1; at < sample->slot_count; at++)
        if (!require(order[at - 1].key != order[at].key, "a record is held twice")) return false;
    return true;
}

static const StateKind KIND = {sizeof(Sample), offsetof(Sample, slots), merge_state, write_state, read_state, release};

static PyObject *create(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    return new_accumulator(type, args, &KIND, 1, UINT32_MAX - 1);
}

static PyMethodDef methods[] = {ACCUMULATOR_METHODS, EXPORT(first_rows),     EXPORT(pick), EXPORT(hold),
                                EXPORT(sampled),     EXPORT(has_same_draws), {0}};
static PyType_Slot slots[] = {
    {Py_tp_new, create}, {Py_tp_methods, methods}, {Py_tp_dealloc, accumulator_destroy}, {0}};
PyType_Spec grouped_reservoir_spec = {"streamcli.kernels.GroupedReservoir", sizeof(Accumulator), 0,
                                      Py_TPFLAGS_DEFAULT, slots};
