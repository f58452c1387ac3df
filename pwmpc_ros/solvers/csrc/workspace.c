#include "workspace.h"

#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define CACHE_LINE 64
#define ROW_ARRAYS (offsetof(Rows, count) / sizeof(double *))

double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

bool must_stop(Workspace *w) {
  if (w->stop != RUNNING) return true;
  const double time = now();
  w->longest_interval = MAX(w->longest_interval, time - w->checked_at);
  w->checked_at = time;
  if (w->factorisations >= w->in.request->iteration_limit) {
    w->stop = ITERATION_LIMIT;
  } else if (w->regularisation > w->in.settings->most_regularisation * w->merit_scale) {
    w->stop = STALLED;
  } else if (time + w->longest_interval > w->deadline) {
    w->stop = DEADLINE;
  }
  return w->stop != RUNNING;
}

static size_t whole_lines(size_t bytes) {
  return (bytes + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
}

static void *zeros(size_t bytes) {
  void *memory = aligned_alloc(CACHE_LINE, whole_lines(bytes));
  return memory ? memset(memory, 0, bytes) : NULL;
}

Workspace *pwmpc_create(int horizon, const Shared *shared) {
  Workspace *w = zeros(sizeof *w);
  if (!w) return NULL;
  const size_t knots = (size_t)horizon + 1;
  const size_t array_bytes = whole_lines((knots * (NR + 2) + FX) * sizeof(double));
  w->in = *shared;
  w->stages = zeros(knots * sizeof(Stage));
  w->groups = zeros((knots / BATCH + MODES) * sizeof(Group));
  w->phases = zeros(knots * sizeof(Phase));
  w->borders = zeros(knots * sizeof(Border));
  w->rows.in_force = zeros(ROW_ARRAYS * array_bytes);
  if (!w->stages || !w->groups || !w->phases || !w->borders || !w->rows.in_force) {
    pwmpc_destroy(w);
    return NULL;
  }
  double *arrays[ROW_ARRAYS];
  FOR (i, (int)ROW_ARRAYS) arrays[i] = w->rows.in_force + i * array_bytes / sizeof(double);
  memcpy(&w->rows, arrays, sizeof arrays);
  FOR (j, NZ) {
    w->scale[j] = shared->scales->variables[FREE[j]];
    w->per_scale[j] = 1 / w->scale[j];
  }
  return w;
}

void pwmpc_destroy(Workspace *w) {
  free(w->stages);
  free(w->groups);
  free(w->phases);
  free(w->borders);
  free(w->rows.in_force);
  free(w);
}
