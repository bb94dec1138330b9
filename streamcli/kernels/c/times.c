/* Sorts times into steps, and follows the newest of them. */
#include "kernels.h"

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
                              EXPORT(late_rows), EXPORT(earliest_time), {0}};
