#include "step.h"

#include <math.h>
#include <string.h>

#include "active_set.h"
#include "problem.h"
#include "riccati.h"
#include "stretch.h"

void note_start(Workspace *w) {
  FOR (k, w->steps + 1) {
    FOR (j, NZ) w->stages[k].start[j] = w->in.knots[k].xu[FREE[j]];
    FOR (i, FX) w->stages[k].start_costate[i] = w->in.knots[k].costate[i];
  }
  FOR (p, w->phase_count) w->phases[p].start = w->phases[p].stretch;
  memcpy(w->rows.start_multiplier, w->rows.multiplier, w->rows.count * sizeof(double));
}

Evaluation take_step(Workspace *w, double share) {
  FOR (k, w->steps + 1) {
    const Stage *stage = w->stages + k;
    Knot *knot = w->in.knots + k;
    FOR (j, NZ) knot->xu[FREE[j]] = stage->start[j] + share * stage->step[j];
    if (k == w->steps) break;
    FOR (i, FX) knot->costate[i] = stage->start_costate[i] + share * stage->costate_step[i];
    clip_inputs(w, k);
  }
  step_stretches(w, share);
  const Rows r = w->rows;
  EACH_ROW (i, r, ) {
    const double start = r.start_multiplier[i];
    r.multiplier[i] = start + share * (r.new_multiplier[i] - start);
  }
  return evaluate(w);
}

/* The violations and defects, each weighed by a little more than its own multiplier. One weight
 * for all would have to be the largest, and would turn good Newton steps away. */
static double infeasibility(const Workspace *w, double least) {
  const Rows r = w->rows;
  double sum = 0;
  EACH_ROW (i, r, reduction(+ : sum)) {
    const double value = r.value[i];
    const double high = r.high[i];
    const double violation = r.low[i] < 0 ? fabs(value) : MAX(value, 0);
    const double weight = 1.1 * fabs(r.new_multiplier[i]) + least * r.per_scale[i];
    sum += MIN(weight, high) * violation;
  }
  double sums[FX] = {0};
  FOR (k, w->steps) {
    const Stage *stage = w->stages + k;
    FOR (i, FX) {
      const double costate = stage->start_costate[i] + stage->costate_step[i];
      sums[i] += (1.1 * fabs(costate) + least * w->per_scale[i]) * fabs(stage->defect[i]);
    }
  }
  FOR (i, FX) sum += sums[i];
  return sum;
}

/* The least weight of a violation: a small share of the largest costate. */
static double least_weight(const Workspace *w) {
  double costates[FX] = {0};
  FOR (k, w->steps) {
    const Stage *stage = w->stages + k;
    FOR (i, FX) {
      costates[i] = MAX(costates[i], fabs(stage->start_costate[i] + stage->costate_step[i]));
    }
  }
  double largest = 0;
  FOR (i, FX) largest = MAX(largest, costates[i] * w->scale[i]);
  return 1e-3 * largest;
}

Evaluation line_search(Workspace *w, Evaluation from, double best_residual) {
  const Settings *settings = w->in.settings;
  const double least = least_weight(w);
  const double merit = from.cost + infeasibility(w, least);
  for (double share = 1;; share *= settings->backtracking) {
    const Evaluation to = take_step(w, share);
    if (to.residual < 0.9 * best_residual || share < settings->shortest_step ||
        to.cost + infeasibility(w, least) < merit) {
      if (share < 0.1) regularise_more(w);
      if (share == 1) regularise_less(w);
      if (share < 1) w->factors_fit_sides = false;
      return to;
    }
  }
}

void tighten_if_slow(Workspace *w, Evaluation from, Evaluation to) {
  const Settings *settings = w->in.settings;
  if (to.defect < 100 * settings->feasibility && to.residual > 0.1 * from.residual) {
    w->compliance = MAX(0.1 * w->compliance, settings->least_compliance / w->merit_scale);
  }
}

Evaluation close_defects(Workspace *w) {
  static const double no_feedforward[FU];
  const double state_weight = 1e3;
  const double target_weight = 1e4;
  const Rows r = w->rows;
  memset(r.weight, 0, r.count * sizeof(double));
  FOR (k, w->steps + 1) {
    Derivatives *d = &w->stages[k].derivatives;
    const double weight = w->merit_scale * (k < w->steps ? state_weight : target_weight);
    memset(d->hessian, 0, sizeof d->hessian);
    FOR (i, FX) w->stages[k].tracking_curvature[i] += weight * w->per_scale[i] * w->per_scale[i];
  }
  w->regularisation = w->merit_scale;
  const bool convex = factorise(w, w->steps);
  load_cost(w);
  ALIGNED double step[ZP] = {0};
  for (int k = 0; k < w->steps && convex; k++) {
    Knot *knot = w->in.knots + k;
    apply_feedback(w->stages + k, no_feedforward, step);
    FOR (j, FU) knot->xu[FREE[FX + j]] += step[FX + j];
    clip_inputs(w, k);
    const Values *values = evaluate_knot(w, k);
    FOR (j, FU) step[FX + j] = 0;
    FOR (i, FX) {
      step[i] = values->next[i][0] - knot[1].xu[FREE[i]];
      knot[1].xu[FREE[i]] = values->next[i][0];
    }
  }
  return evaluate(w);
}
