/* Extracts the fields of any format of lines by a program of steps, which kernels/template_steps.py lays out. */
#include "template_batches.h"
#include "template_shortcuts.h"

enum { MOST_CHOICES = 8, MOST_CAPTURES = 4 * MAX_FIELDS, STEP_SIZE = 20 };

typedef struct { const Step *step; At at; size_t count; } Progress;

/* Kept apart, so that it takes no registers from formats that have no use for it. */
__attribute__((noinline)) static Progress take_shortcuts(const Step *step, At at, At end, Capture *captures, size_t count) {
    Stops stops = {at, 0};
    for (At stop; step->shortcut.steps && count < MOST_CAPTURES && (stop = by_shortcut(step, &stops, at, end));) {
        if (step->field >= 0) captures[count++] = (Capture){step, at, stop};
        at = stop + step->shortcut.length;
        step += step->shortcut.steps;
    }
    return (Progress){step, at, count};
}

INLINE bool extract_line(Extractor *extractor, At line, At end) {
    const Step *const steps = extractor->memory;
    At at = line, limit = extractor->records.limit;
    struct { const Step *step; At at; size_t count; } choices[MOST_CHOICES];
    Capture captures[MOST_CAPTURES];
    size_t open = 0, count = 0;
    for (const Step *step = steps;;) {
        At stop = NULL;
        if (step->operation > LITERAL) {
            if (step->shortcut.is_worth_it && limit - end >= SHORTCUT_READS) {
                const Progress made = take_shortcuts(step, at, end, captures, count);
                const bool has_moved = made.step != step;
                step = made.step, at = made.at, count = made.count;
                if (has_moved) continue;
            }
            if ((stop = scan(step, at, end, limit)) && step->field >= 0) {
                if (count == MOST_CAPTURES) return false;
                captures[count++] = (Capture){step, at, stop};
            }
            /* Mostly a literal follows. Taking it here spares a turn of the loop. */
            if (stop && stop < end) {
                step += step[1].operation == MAY_END;
                if (step[1].operation == LITERAL) stop = after_literal(++step, stop, end, limit);
            }
        } else if (step->operation == LITERAL) {
            stop = after_literal(step, at, end, limit);
        } else if (step->operation <= MAY_END) {
            if (ends_here(step, at, end)) break;
            stop = step->operation == MAY_END ? at : NULL;
        } else if (step->operation == CHOICE && open < MOST_CHOICES) {
            choices[open].step = steps + step->target;
            choices[open].at = stop = at;
            choices[open++].count = count;
        } else if (step->operation == COMMIT && open) {
            open--;
            step = steps + step->target;
            continue;
        }
        if (stop) {
            at = stop;
            step++;
        } else if (open--) {
            step = choices[open].step, at = choices[open].at, count = choices[open].count;
        } else if (end > line && is_blank(end[-1])) { /* they may follow a shorter form */
            while (end > line && is_blank(end[-1])) end--;
            step = steps, at = line, open = count = 0;
        } else {
            return true;
        }
    }
    for (size_t i = 0; i < count; i++) store_field(extractor, captures[i]);
    for (int field = 0; field < extractor->field_count; field++)
        if (extractor->fields[field].number == -1) extract_span(extractor, field, line, end);
    return true;
}

static void extract_lines(Extractor *extractor, size_t first, size_t stop) { extract_rows(extractor, extract_line, first, stop); }

static void extract_batches(Extractor *extractor) {
    const Column lines = extractor->records;
    for (size_t first = 0; first < lines.count; first += BATCH_SIZE) {
        const size_t size = lines.count - first < BATCH_SIZE ? lines.count - first : BATCH_SIZE;
        size_t count = 0, failed = 0;
        Batch batch;
        for (size_t row = first; row < first + size; row++) {
            At at = lines.data + lines.spans[row].start, end = lines.data + lines.spans[row].end;
            if (lines.limit - end < BATCH_READS) batch.failed_rows[failed++] = (uint32_t)row;
            else batch.lines[count].at = at, batch.lines[count].end = end, batch.rows[count++] = (uint32_t)row;
        }
        batch.count = count, batch.failed = failed;
        for (const Field *field = extractor->fields; field < extractor->fields + extractor->field_count; field++) {
            if (field->number == -1) memcpy(field->spans + first, lines.spans + first, size * sizeof(Span));
            else memset(field->spans + first, 0, size * sizeof(Span));
        }
        read_batch(extractor, &batch, extractor->memory);
        for (size_t i = 0; i < batch.failed; i++) extract_lines(extractor, batch.failed_rows[i], batch.failed_rows[i] + 1);
    }
}

static PyObject *extract_by_steps(PyObject *args, Step *steps, size_t count) {
    /* A longer program may leave lines to the reference implementation, which takes them in order. */
    const bool in_batches = count <= MOST_CAPTURES && suits_batches(steps, count);
    RETURN_EXTRACTED(args, steps, in_batches ? extract_batches(&extractor) : extract_lines(&extractor, 0, extractor.records.count));
}

static bool open_steps(Step *steps, size_t count, At words, size_t size, PyObject *wanted) {
    for (size_t i = 0; i < count; i++) {
        struct { int32_t operation, field, flags; uint32_t start, length; } given;
        memcpy(&given, words + STEP_SIZE * i, STEP_SIZE);
        const bool jumps = given.operation == CHOICE || given.operation == COMMIT;
        const bool is_within = jumps ? given.start > i && given.start < count && !given.length
                                     : (size_t)given.start + given.length <= size - STEP_SIZE * count;
        if (!require(is_within && given.operation >= 0 && given.operation < KINDS, "bad step") ||
            !require(i + 1 < count || given.operation == END, "no end"))
            return false;
        Step *step = &steps[i];
        *step = (Step){given.operation, given.flags, -1, given.start, given.length,
                       words + STEP_SIZE * count + (jumps ? 0 : given.start), {' ', ' ', ' '}, 0, 0, {.steps = 0}};
        if (given.length <= 8) {
            memcpy(&step->word, step->text, given.length);
            memset(&step->mask, 255, given.length);
        }
        memcpy(step->stops, step->text, given.length < 3 ? given.length : 3);
        for (int field = 0; given.field >= 0 && field < PyTuple_Size(wanted); field++)
            if (PyLong_AsLong(PyTuple_GetItem(wanted, field)) == given.field) step->field = field;
    }
    add_shortcuts(steps, count);
    return !PyErr_Occurred();
}

KERNEL(extract_template) {
    PyObject *data, *spans, *wanted, *program, *result = NULL;
    uint32_t count = 0;
    if (!PyArg_ParseTuple(args, "OOO!S", &data, &spans, &PyTuple_Type, &wanted, &program))
        return NULL;
    At bytes = (At)PyBytes_AsString(program);
    const size_t size = (size_t)PyBytes_Size(program);
    if (size >= 4) memcpy(&count, bytes, 4);
    if (!require(count && count <= (size - 4) / STEP_SIZE, "bad program")) return NULL;
    Step *steps = malloc(count * sizeof(Step));
    if (!steps) return PyErr_NoMemory();
    if (open_steps(steps, count, bytes + 4, size - 4, wanted))
        result = extract_by_steps(args, steps, count);
    free(steps);
    return result;
}

PyMethodDef template_kernels[] = {EXPORT(extract_template), {0}};
