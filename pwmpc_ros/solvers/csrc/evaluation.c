#include "evaluation.h"

#include <math.h>
#include <string.h>

#include "problem.h"
#include "stretch.h"

/* Costates above this many times the merit's scale relax the test of optimality, as in IPOPT. */
#define LARGE_COSTATE 100

/* The violation that is let pass in a row that even the least compliance cannot close. */
#define STUBBORN_FEASIBILITY 1e-7

/* Runs one of the generated functions on a group. The last knot has no step: only its rows count,
 * and it borrows the input before it. */
static void run(Workspace *w, BatchFunction *function, const Group *group) {
  Point *point = &w->point;
  FOR (lane, BATCH) {
    const int k = group->knots[lane];
    const bool last = k == w->steps;
    const Knot *knot = w->in.knots + k;
    const double *multiplier = w->rows.multiplier + k * NR + NB;
    FOR (i, NX) point->xu[i][lane] = knot->xu[i];
    FOR (j, NU) point->xu[NX + j][lane] = knot[-last].xu[NX + j];
    const double stretch = stretch_of(w, k);
    point->cost_weight[lane] = stretch * cost_weight(w, k);
    FOR (i, FX) point->costate[i][lane] = last ? 0 : stretch * knot->costate[i];
    FOR (g, NG) point->multiplier[g][lane] = multiplier[g];
  }
  load_parameters(w, group);
  function((const Batch *)point, w->results, w->slots);
}

/* Whether the last knot needs the model. If not, a NaN from there must not count. */
static bool last_knot_has_rows(const Workspace *w) {
  FOR (g, NG) {
    if (w->rows.in_force[w->steps * NR + NB + g]) return true;
  }
  return false;
}

/* Takes knot k's values from a lane, adds what is not generated, and returns the knot's cost. */
INLINE double take_values(Workspace *w, int k, const Values *values, int lane) {
  const Knot *knot = w->in.knots + k;
  const bool last = k == w->steps;
  const bool modelled = !last || last_knot_has_rows(w);
  const double *multiplier = w->rows.multiplier + k * NR;
  double *value = w->rows.value + k * NR;
  Stage *stage = w->stages + k;
  double cost = last ? 0 : values->cost[lane];
  double gradient[NZ];
  FOR (j, NZ) gradient[j] = modelled ? values->gradient[j][lane] : 0;
  FOR (g, NG) value[NB + g] = values->rows[g][lane];
  PRAGMA(GCC unroll 32)
  FOR (b, NB) {
    value[b] = BOUND_SIGN[b] * knot->xu[FREE[BOUND_AT[b]]];
    gradient[BOUND_AT[b]] += BOUND_SIGN[b] * multiplier[b];
  }
  if (w->in.request->tracking) {
    FOR (j, NZ) {
      const double curvature = stage->tracking_curvature[j];
      const double error = curvature ? knot->xu[FREE[j]] - w->in.reference[k][FREE[j]] : 0;
      cost += 0.5 * curvature * error * error;
      gradient[j] += curvature * error;
    }
  }
  if (last) {
    FOR (i, FX) value[NR + i] = knot->xu[FREE[i]] - w->slide[i] * knot->xu[FREE[w->pivot]];
    FOR (i, FX) gradient[i] += multiplier[NR + i];
    FOR (i, FX) gradient[w->pivot] -= w->slide[i] * multiplier[NR + i];
    FOR (j, FU) gradient[FX + j] = 0;
  } else {
    FOR (i, FX) stage->defect[i] = values->next[i][lane] - knot[1].xu[FREE[i]];
  }
  FOR (i, FX) stage->gradient[i] = k ? gradient[i] - knot[-1].costate[i] : 0;
  FOR (j, FU) stage->gradient[FX + j] = gradient[FX + j];
  return cost;
}

/* Finishes the rows' values, and returns the largest error in their complementarity. */
static double row_residual(Workspace *w, double relaxation) {
  const Rows r = w->rows;
  const Settings *settings = w->in.settings;
  const double per_merit = 1 / w->merit_scale;
  const double tightening = settings->compliance * per_merit / w->compliance;
  const double allowed = MIN(settings->feasibility * tightening, STUBBORN_FEASIBILITY);
  const double strictness = settings->optimality / allowed;
  double residual = 0;
  double total = 0;
  EACH_ROW (i, r, reduction(max : residual) reduction(+ : total)) {
    const double low = r.low[i];
    const double off = low < 0 ? 0 : -r.scale[i];
    const double shifted = r.value[i] + r.shift[i];
    const double value = r.in_force[i] != 0 ? shifted : off;
    const double above = r.high[i] - r.multiplier[i];
    const double below = r.multiplier[i] - low;
    const double room = (value > 0 ? above : below) * r.scale[i] * per_merit;
    const double if_violated = MIN(0.1 * room, strictness);
    const double if_negative = low < 0 ? if_violated : room * relaxation;
    const double error = (value > 0 ? if_violated : if_negative) * fabs(value) * r.per_scale[i];
    r.value[i] = value;
    residual = MAX(residual, error);
    total += value;
  }
  return isfinite(total) ? residual : INFINITY;
}

Evaluation evaluate(Workspace *w) {
  const double began = now();
  double cost = 0;
  FOR (index, w->group_count) {
    const Group *group = w->groups + index;
    run(w, VALUES[group->mode], group);
    FOR (lane, group->count) {
      const int k = group->knots[lane];
      if (phase_of(w, k)) stretch_values(w, k, (Values *)w->results, lane);
      cost += take_values(w, k, (Values *)w->results, lane);
    }
  }
  double gradient = 0;
  cost += evaluate_phases(w, &gradient);

  double gradients[NZ] = {0};
  double defects[FX] = {0};
  double costates[FX] = {0};
  double totals[NZ] = {0}; /* Any NaN ends up here. */
  FOR (k, w->steps + 1) {
    const Stage *stage = w->stages + k;
    FOR (j, NZ) gradients[j] = MAX(gradients[j], fabs(stage->gradient[j]));
    FOR (j, NZ) totals[j] += stage->gradient[j];
    if (k == w->steps) break;
    FOR (i, FX) defects[i] = MAX(defects[i], fabs(stage->defect[i]));
    FOR (i, FX) costates[i] = MAX(costates[i], fabs(w->in.knots[k].costate[i]));
    FOR (i, FX) totals[i] += stage->defect[i];
  }
  double defect = 0;
  double costate = LARGE_COSTATE * w->merit_scale;
  double total = cost;
  FOR (j, NZ) gradient = MAX(gradient, gradients[j] * w->scale[j]);
  FOR (i, FX) defect = MAX(defect, defects[i] * w->per_scale[i]);
  FOR (i, FX) costate = MAX(costate, costates[i] * w->scale[i]);
  FOR (j, NZ) total += totals[j];

  const double relaxation = LARGE_COSTATE * w->merit_scale / costate;
  const double rows = row_residual(w, relaxation);
  gradient *= relaxation / w->merit_scale;
  const double optimality = MAX(rows, gradient);
  const Settings *settings = w->in.settings;
  const double residual = MAX(optimality / settings->optimality, defect / settings->feasibility);
  w->in.statistics->model_seconds += now() - began;
  if (!isfinite(total + rows)) return (Evaluation){INFINITY, INFINITY, INFINITY, INFINITY};
  return (Evaluation){cost, defect, gradient, residual};
}

Score score(const Workspace *w, Evaluation evaluation) {
  if (!isfinite(evaluation.residual)) {
    return (Score){INFINITY, INFINITY, INFINITY, INFINITY, INFINITY, INFINITY, 0, 0, 0, 0};
  }
  const Rows r = w->rows;
  const Settings *settings = w->in.settings;
  const int goal_rows = target_rows(w) - GOAL_ROWS;
  const Rows limits = {.count = goal_rows};
  double slack = 0;
  double violation = 0;
  double scaled_violation = 0;
  EACH_ROW (i, limits, reduction(+ : slack) reduction(max : violation, scaled_violation)) {
    const double excess = MAX(r.value[i], 0);
    const double scaled = excess * r.per_scale[i];
    slack += scaled;
    violation = MAX(violation, excess);
    scaled_violation = MAX(scaled_violation, scaled);
  }
  Score result = {.cost = evaluation.cost, .slack = slack, .violation = violation};
  double scaled_miss = 0;
  for (int i = goal_rows; i < r.count; i++) {
    const double miss = r.low[i] < 0 ? fabs(r.value[i]) : MAX(r.value[i], 0);
    result.slack += w->in.request->target_weight * miss * r.per_scale[i];
    result.miss = MAX(result.miss, miss);
    scaled_miss = MAX(scaled_miss, miss * r.per_scale[i]);
  }
  double defects[FX] = {0};
  FOR (k, w->steps) {
    FOR (i, FX) defects[i] = MAX(defects[i], fabs(w->stages[k].defect[i]));
  }
  FOR (i, FX) result.defect = MAX(result.defect, defects[i]);
  result.consistent = evaluation.defect <= settings->allowed_defect;
  result.admissible = result.consistent && scaled_violation <= settings->allowed_violation;
  result.feasible = result.admissible && scaled_miss <= settings->allowed_violation;
  const double penalty = result.feasible ? 0 : settings->penalty * w->merit_scale * result.slack;
  result.merit = result.consistent ? result.cost + penalty : INFINITY;
  return result;
}

/* Where each result of a generated function goes in `Derivatives`. */
INLINE void take_derivatives(Derivatives *d, const Batch *result, int lane) {
  take_step_derivatives(d, result, lane);
  result += HESSIAN_ENTRIES + DYNAMICS_ENTRIES;
  PRAGMA(GCC unroll 64)
  FOR (i, ROWS_ENTRIES) d->rows[ROWS_AT[i][0]][ROWS_AT[i][1]] = result[i][lane];
}

void linearise(Workspace *w) {
  const double began = now();
  FOR (index, w->group_count) {
    const Group *group = w->groups + index;
    run(w, DERIVATIVES[group->mode], group);
    FOR (lane, group->count) {
      const int k = group->knots[lane];
      Derivatives *d = &w->stages[k].derivatives;
      take_derivatives(d, w->results, lane);
      FOR (g, NG) {
        if (!w->rows.in_force[k * NR + NB + g]) memset(d->rows[g], 0, sizeof d->rows[g]);
      }
      if (phase_of(w, k)) stretch_derivatives(w, k, w->results, lane);
    }
  }
  Derivatives *last = &w->stages[w->steps].derivatives;
  if (!last_knot_has_rows(w)) memset(last->hessian, 0, sizeof last->hessian);
  w->factors_fit_sides = false;
  w->in.statistics->linearisations++;
  w->in.statistics->model_seconds += now() - began;
}

const Values *evaluate_knot(Workspace *w, int k) {
  Group alone = {.mode = w->in.modes[k], .count = 1};
  FOR (lane, BATCH) alone.knots[lane] = k;
  run(w, VALUES[alone.mode], &alone);
  return (const Values *)w->results;
}

void pwmpc_linearise_rows(Workspace *w) {
  const int size = NR * (1 + NX + NU);
  group_knots(w);
  FOR (index, w->group_count) {
    const Group *group = w->groups + index;
    FOR (lane, BATCH) {
      FOR (i, NX + NU) w->point.xu[i][lane] = w->in.knots[group->knots[lane]].xu[i];
    }
    load_parameters(w, group);
    LINEAR_ROWS[group->mode]((const Batch *)&w->point, w->results, w->slots);
    FOR (lane, group->count) {
      double *rows = w->in.linear_rows + (size_t)group->knots[lane] * size;
      FOR (i, LINEAR_ROWS_ENTRIES) rows[LINEAR_ROWS_AT[i][0]] = w->results[i][lane];
    }
  }
}
