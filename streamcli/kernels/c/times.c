/* Sorts times into steps, and follows the newest of them. */
#include "dates.h"

INLINE int64_t floored(uint64_t time, int64_t step, int64_t origin) {
    int64_t past = (int64_t)(time - (uint64_t)origin) % step;
    return (int64_t)(time - (uint64_t)(past < 0 ? past + step : past));
}

KERNEL(floor_times) {
    VIEW(view);
    size_t count;
    long long step, origin, earliest;
    int64_t *floors;
    if (!PyArg_ParseTuple(args, "y*LLL", &view, &step, &origin, &earliest) ||
        !count_items(&view, 8, &count) || !require(step > 0, "bad step"))
        return NULL;
    PyObject *result = new_items(count, 8, &floors);
    const int64_t *times = view.buf;
    for (size_t row = 0; result && row < count; row++) {
        uint64_t time = (uint64_t)times[row];
        if (times[row] < earliest) {
            floors[row] = NO_TIME;
        } else if (row && times[row - 1] >= earliest &&
                   time - (uint64_t)floors[row - 1] < (uint64_t)step) {
            floors[row] = floors[row - 1]; /* neighbours share a step, which saves the division */
        } else {
            floors[row] = floored(time, step, origin);
        }
    }
    return result;
}

/* Returns the place of the last transition that is not after `time`. `near` is a guess. */
INLINE size_t transition_at(const int64_t (*offsets)[2], size_t count, int64_t time, size_t near) {
    if (time >= offsets[near][0] && (near + 1 == count || time < offsets[near + 1][0])) return near;
    near = 0;
    for (size_t left = count; left > 1; left -= left / 2)
        near += offsets[near + left / 2][0] <= time ? left / 2 : 0;
    return near;
}

/* Writes a local time, in seconds since 1970, and the offset of its zone. */
static uint8_t *put_timestamp(uint8_t *out, int64_t local, int64_t micros, int64_t offset) {
    const int64_t midnight = floored((uint64_t)local, 86400, 0);
    put_date(out, midnight / 86400);
    uint8_t *end = put_clock(out + 10, (uint32_t)(local - midnight), (uint32_t)micros, micros ? 6 : 0);
    out[10] = 'T';
    if (!offset) {
        *end = 'Z';
        return end + 1;
    }
    const uint32_t size = (uint32_t)llabs(offset);
    put_clock(end, size, 0, 0);
    *end = offset < 0 ? '-' : '+';
    return end + strlen(size % 60 ? "+00:00:00" : "+00:00");
}

KERNEL(format_local_times) {
    const int64_t first = -62135596800, last = 253402300799; /* the years 1 to 9999 */
    VIEW(view); VIEW(offset_view); OUTPUT(text);
    size_t count, changes, near = 0;
    Span *spans;
    if (!PyArg_ParseTuple(args, "y*y*", &view, &offset_view) || !count_items(&view, 8, &count) ||
        !count_items(&offset_view, 16, &changes) ||
        !require(changes && count < UINT32_MAX / 40, "no offsets, or too many rows"))
        return NULL;
    PyObject *result = new_items(count, sizeof(Span), &spans);
    if (!result) return NULL;
    const double *values = view.buf;
    const int64_t (*offsets)[2] = offset_view.buf;
    for (size_t row = 0; row < count; row++) {
        uint8_t *out = output_room(&text, 40);
        if (!out) break;
        spans[row].start = (uint32_t)text.size;
        if (fabs(values[row]) < 1e12) {
            const double whole = floor(values[row]);
            const int64_t micros = (int64_t)((values[row] - whole) * 1e6 + 0.5);
            const int64_t seconds = (int64_t)whole + micros / 1000000;
            near = transition_at(offsets, changes, seconds * 1000000, near);
            const int64_t offset = offsets[near][1] / 1000000, local = seconds + offset;
            if (local >= first && local <= last)
                text.size += put_timestamp(out, local, micros % 1000000, offset) - out;
        }
        spans[row].end = (uint32_t)text.size;
    }
    return Py_BuildValue("NN", output_bytes(&text), result);
}

KERNEL(cycle_slots) {
    VIEW(view); VIEW(offset_view);
    size_t count, changes;
    long long length, slots;
    uint32_t *results;
    if (!PyArg_ParseTuple(args, "y*y*LL", &view, &offset_view, &length, &slots) ||
        !count_items(&view, 8, &count) || !count_items(&offset_view, 16, &changes) ||
        !require(changes && length > 0 && slots > 0 && slots < UINT32_MAX, "bad cycle"))
        return NULL;
    PyObject *result = new_items(count, 4, &results);
    if (!result) return NULL;
    const int64_t *times = view.buf, (*offsets)[2] = offset_view.buf;
    RELEASE_GIL(count);
    size_t near = 0; /* neighbours mostly share their offset and their slot */
    int64_t slot_start = 0, slot = 0;
    for (size_t row = 0; row < count; row++) {
        const int64_t time = times[row];
        if (time == NO_TIME) {
            results[row] = (uint32_t)slots;
            continue;
        }
        near = transition_at(offsets, changes, time, near);
        const int64_t local = (int64_t)((uint64_t)time + (uint64_t)offsets[near][1]);
        if (local < slot_start || (uint64_t)local - (uint64_t)slot_start >= (uint64_t)length) {
            const int64_t steps = local / length - (local % length < 0);
            slot = (steps % slots + slots) % slots;
            slot_start = floored((uint64_t)local, length, 0);
        }
        results[row] = (uint32_t)slot;
    }
    RETAKE_GIL();
    return result;
}

KERNEL(earliest_time) {
    VIEW(view);
    size_t count;
    int64_t earliest = INT64_MAX;
    if (!PyArg_ParseTuple(args, "y*", &view) || !count_items(&view, 8, &count)) return NULL;
    for (const int64_t *time = view.buf; count--; time++) earliest = *time < earliest ? *time : earliest;
    return PyLong_FromLongLong(earliest);
}

KERNEL(newest_time) {
    VIEW(view);
    size_t count;
    int64_t newest = NO_TIME;
    if (!PyArg_ParseTuple(args, "y*", &view) || !count_items(&view, 8, &count)) return NULL;
    const int64_t *times = view.buf;
    for (size_t row = 0; row < count; row++) newest = times[row] > newest ? times[row] : newest;
    return PyLong_FromLongLong(newest);
}

KERNEL(follow_times) {
    VIEW(view); OUTPUT(leaps);
    size_t count;
    long long newest, now, most;
    int64_t *clock;
    if (!PyArg_ParseTuple(args, "y*LLL", &view, &newest, &now, &most) ||
        !count_items(&view, 8, &count))
        return NULL;
    PyObject *result = new_items(count, 8, &clock);
    if (!result) return NULL;
    const int64_t *times = view.buf;
    RELEASE_GIL(count / 16);
    for (size_t row = 0; row < count; row++) {
        int64_t time = times[row], known = newest > now ? newest : now;
        if (time > now && time > known && (uint64_t)time - (uint64_t)known > (uint64_t)most)
            output_row(&leaps, row);
        else newest = time > newest ? time : newest;
        clock[row] = newest;
    }
    RETAKE_GIL();
    return Py_BuildValue("NN", result, output_bytes(&leaps));
}

KERNEL(late_rows) {
    VIEW(view); VIEW(clock_view); OUTPUT(rows);
    size_t count;
    long long length, pane;
    if (!PyArg_ParseTuple(args, "y*y*LL", &view, &clock_view, &length, &pane) ||
        !count_items(&view, 8, &count) || !has_items(&clock_view, 8, count) ||
        !require(pane > 0, "bad step"))
        return NULL;
    const int64_t *times = view.buf, *clock = clock_view.buf;
    for (size_t row = 0; row < count; row++) {
        uint64_t start = (uint64_t)clock[row] - (uint64_t)length;
        if (times[row] < (int64_t)start && times[row] < floored(start, pane, 0))
            output_row(&rows, row);
    }
    return output_bytes(&rows);
}

PyMethodDef time_kernels[] = {EXPORT(floor_times), EXPORT(newest_time), EXPORT(follow_times),
                              EXPORT(late_rows), EXPORT(earliest_time), EXPORT(cycle_slots),
                              EXPORT(format_local_times), {0}};
