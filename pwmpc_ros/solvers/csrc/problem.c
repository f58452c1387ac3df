#include "problem.h"

#include <math.h>
#include <string.h>

#include "stretch.h"

void group_knots(Workspace *w) {
  Group *filling[MODES] = {0};
  w->steps = w->in.request->steps;
  w->group_count = 0;
  FOR (k, w->steps + 1) {
    const int mode = w->in.modes[k];
    if (!filling[mode] || filling[mode]->count == BATCH) {
      filling[mode] = w->groups + w->group_count++;
      filling[mode]->mode = mode;
      filling[mode]->count = 0;
      FOR (lane, BATCH) filling[mode]->knots[lane] = k;
    }
    filling[mode]->knots[filling[mode]->count++] = k;
  }
  FOR (i, NP) {
    FOR (lane, BATCH) w->point.parameters[i][lane] = w->in.parameters[0][i];
  }
}

void load_cost(Workspace *w) {
  double heaviest = 0;
  double tracking = 0;
  FOR (k, w->steps + 1) {
    heaviest = MAX(heaviest, cost_weight(w, k));
    FOR (j, NZ) {
      const bool counts = w->in.request->tracking && (k < w->steps || j < FX);
      const double weight = counts ? w->in.weights[k][FREE[j]] : 0;
      w->stages[k].tracking_curvature[j] = 2 * weight;
      if (k < w->steps) tracking += weight * w->scale[j] * w->scale[j];
    }
  }
  const double own = w->in.scales->cost;
  const double size = MAX(heaviest * own, tracking / (w->steps * NZ));
  const double ceiling = size / w->in.settings->lightest_cost;
  w->cost_scale = size > 0 ? size : own;
  w->merit_scale = heaviest > 0 ? CLIP(own, size, ceiling) : w->cost_scale;
}

/* The first state is given, and the last knot has no input. */
static bool in_force(const Workspace *w, int k, int row, bool end_is_free) {
  const RowKind kind = ROW_KIND[w->in.modes[k]][row];
  const bool uses_input = ROW_USES_INPUT[w->in.modes[k]][row];
  if (kind == UNUSED) return false;
  if (kind == GOAL) return k == w->steps && w->in.request->goal_set;
  if (k == w->steps) return kind == STATE_BOUND || (end_is_free && !uses_input);
  return k > 0 || uses_input;
}

/* Sets the limits of a knot's inputs and the shifts of its bounds. Input bounds that cross meet. */
static void load_bounds(Workspace *w, int k) {
  Stage *stage = w->stages + k;
  double *shift = w->rows.shift + k * NR;
  FOR (j, FU) {
    stage->lowest_input[j] = -INFINITY;
    stage->highest_input[j] = INFINITY;
  }
  FOR (b, NB) {
    const int input = BOUND_AT[b] - FX;
    shift[b] -= BOUND_SIGN[b] * w->in.bounds[BOUND_SIGN[b] > 0][FREE[BOUND_AT[b]]];
    if (input < 0) continue;
    if (BOUND_SIGN[b] < 0) {
      stage->lowest_input[input] = shift[b];
      continue;
    }
    if (b > 0 && stage->lowest_input[input] > -shift[b]) {
      shift[b] = (shift[b] - shift[b - 1]) / 2;
      shift[b - 1] = -shift[b];
      stage->lowest_input[input] = -shift[b];
    }
    stage->highest_input[input] = -shift[b];
  }
}

/* A target that slides leaves one state free, and ties the others that move with it to that one. */
static void load_slide(Workspace *w) {
  w->pivot = 0;
  FOR (i, FX) w->slide[i] = 0;
  if (!w->in.request->slides) return;
  while (w->pivot < FX - 1 && w->in.slide[FREE[w->pivot]] == 0) w->pivot++;
  FOR (i, FX) w->slide[i] = w->in.slide[FREE[i]] / w->in.slide[FREE[w->pivot]];
}

static void load_rows(Workspace *w) {
  const Request *request = w->in.request;
  const int end = target_rows(w);
  w->rows.count = end + FX;
  const Rows r = w->rows;
  const double penalty = w->in.settings->penalty * w->merit_scale;
  bool end_is_free = request->target_weight < 1;
  FOR (i, FX) {
    const double slid = w->slide[i] ? w->slide[i] * w->in.target[FREE[w->pivot]] : 0;
    const bool pinned = !isnan(w->in.target[FREE[i]]) && !(request->slides && i == w->pivot);
    end_is_free |= !pinned;
    r.in_force[end + i] = pinned;
    r.scale[end + i] = w->scale[i];
    r.shift[end + i] = slid - w->in.target[FREE[i]];
    r.high[end + i] = penalty * request->target_weight;
    r.multiplier[end + i] = w->in.knots[w->steps].costate[i];
  }
  if (request->has_backoff) {
    memcpy(r.shift, w->in.backoff, end * sizeof(double));
  } else {
    memset(r.shift, 0, end * sizeof(double));
  }
  FOR (k, w->steps + 1) {
    const int first = k * NR;
    memcpy(r.scale + first, w->in.scales->rows[w->in.modes[k]], NR * sizeof(double));
    memcpy(r.multiplier + first, w->in.knots[k].multiplier, NR * sizeof(double));
    FOR (row, NR) {
      const RowKind kind = ROW_KIND[0][row];
      const double weight = kind == INPUT_BOUND ? HARD : kind == GOAL ? request->target_weight : 1;
      r.high[first + row] = penalty * weight;
    }
    if (k > 1 && k < w->steps && w->in.modes[k] == w->in.modes[k - 1]) {
      memcpy(r.in_force + first, r.in_force + first - NR, NR * sizeof(double));
    } else {
      FOR (row, NR) r.in_force[first + row] = in_force(w, k, row, end_is_free);
    }
    load_bounds(w, k);
  }
  EACH_ROW (i, r, ) {
    const double per_scale = 1 / r.scale[i];
    const double high = r.high[i] * per_scale;
    const double low = i < end ? 0 : -high;
    const double multiplier = r.multiplier[i];
    r.per_scale[i] = per_scale;
    r.high[i] = high;
    r.low[i] = low;
    r.multiplier[i] = r.in_force[i] * CLIP(multiplier, low, high);
  }
}

/* Computes the steered inputs of step k, and the steered states that follow from them. */
static void steer(Workspace *w, int k) {
  double *xu = w->in.knots[k].xu;
  double arguments[NX + NU + NP];
  double results[NX + NU];
  memcpy(arguments, xu, sizeof w->in.knots->xu);
  const int row = w->in.request->parameters_by_knot ? k : 0;
  memcpy(arguments + NX + NU, w->in.parameters[row], NP * sizeof(double));
  STEER[w->in.modes[k + 1]](arguments, results);
  FOR (j, NU - FU) {
    const int i = NX + STEERED_INPUTS[j];
    xu[i] = CLIP(results[j], w->in.bounds[0][i], w->in.bounds[1][i]);
    arguments[i] = xu[i];
  }
  CARRY[w->in.modes[k]](arguments, results);
  FOR (j, NX - FX) w->in.knots[k + 1].xu[STEERED_STATES[j]] = results[j];
}

void load_problem(Workspace *w) {
  group_knots(w);
  load_cost(w);
  load_slide(w);
  load_rows(w);
  load_phases(w);
  memcpy(w->in.knots[0].xu, w->in.state, NX * sizeof(double));
  FOR (k, w->steps) {
    clip_inputs(w, k);
    if (FU < NU) steer(w, k);
  }
  w->factorisations = 0;
  w->stop = RUNNING;
  w->factors_fit_sides = false;
  w->regularisation = 0;
  w->compliance = w->in.settings->compliance / w->merit_scale;
}

void store_multipliers(Workspace *w) {
  const double *multiplier = w->rows.multiplier;
  FOR (k, w->steps + 1) memcpy(w->in.knots[k].multiplier, multiplier + k * NR, NR * sizeof(double));
  memcpy(w->in.knots[w->steps].costate, multiplier + target_rows(w), FX * sizeof(double));
}

void forget_multipliers(Workspace *w) {
  FOR (k, w->steps) memset(w->in.knots[k].costate, 0, sizeof w->in.knots[k].costate);
  memset(w->rows.multiplier, 0, w->rows.count * sizeof(double));
}
