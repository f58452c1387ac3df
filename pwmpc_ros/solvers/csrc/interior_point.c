/* Mehrotra's predictor and corrector, on the conditions
 *
 *   value + J dz = over - under,   under * to_low = barrier,   over * to_high = barrier. */
#include <math.h>

#include "riccati.h"
#include "subproblem.h"

/* The share of the way to the boundary that a step may go. */
#define TO_BOUNDARY 0.995

static void start(Workspace *w, double barrier) {
  const Rows r = w->rows;
  EACH_ROW (i, r, ) {
    const double low = r.low[i];
    const double high = r.high[i];
    const double distance = MAX(fabs(r.value[i]), 0.1 * r.scale[i]);
    const double room = MIN(barrier / distance, 0.25 * (high - low));
    const double multiplier = CLIP(r.multiplier[i], low + room, high - room);
    r.new_multiplier[i] = multiplier;
    r.to_low[i] = multiplier - low;
    r.to_high[i] = high - multiplier;
    r.under[i] = barrier / r.to_low[i];
    r.over[i] = barrier / r.to_high[i];
  }
}

/* Sets each row's stiffness, and aims the predictor at no barrier. */
static void weigh_rows(Workspace *w) {
  const Rows r = w->rows;
  const double compliance = w->compliance;
  EACH_ROW (i, r, ) {
    const double per_both = 1 / (r.to_low[i] * r.to_high[i]);
    r.per_low[i] = per_both * r.to_high[i];
    r.per_high[i] = per_both * r.to_low[i];
    const double give = r.under[i] * r.per_low[i] + r.over[i] * r.per_high[i];
    r.stiffness[i] = 1 / (give + compliance * r.scale[i] * r.scale[i]);
    r.under_aim[i] = 0;
    r.over_aim[i] = 0;
  }
}

/* Finds the Newton step towards the aims, and returns the longest share of it that stays interior.
 * It solves for the whole of dz, not for a change. */
static double newton_step(Workspace *w) {
  const Rows r = w->rows;
  const double compliance = w->compliance;
  EACH_ROW (i, r, ) {
    const double change = r.new_multiplier[i] - r.multiplier[i];
    r.gap[i] = r.value[i] - compliance * r.scale[i] * r.scale[i] * change +
               r.under_aim[i] * r.per_low[i] - r.over_aim[i] * r.per_high[i];
    r.offset[i] = change + r.stiffness[i] * r.gap[i];
  }
  substitute(w);
  double shrink = 1;
  EACH_ROW (i, r, reduction(max : shrink)) {
    const double change = r.stiffness[i] * (r.gap[i] + r.moved[i]);
    const double under = r.under[i];
    const double over = r.over[i];
    const double under_step = (r.under_aim[i] - under * change) * r.per_low[i] - under;
    const double over_step = (r.over_aim[i] + over * change) * r.per_high[i] - over;
    const double primal = MAX(-under_step * over, -over_step * under) / (under * over);
    const double dual = MAX(-change * r.per_low[i], change * r.per_high[i]);
    const double both = MAX(primal, dual);
    r.multiplier_step[i] = change;
    r.under_step[i] = under_step;
    r.over_step[i] = over_step;
    shrink = MAX(shrink, both);
  }
  return 1 / shrink;
}

/* The mean of the complementarity products, after a share of the step. */
static double complementarity(const Workspace *w, double share) {
  const Rows r = w->rows;
  double sum = 0;
  EACH_ROW (i, r, reduction(+ : sum)) {
    const double change = share * r.multiplier_step[i];
    sum += (r.under[i] + share * r.under_step[i]) * (r.to_low[i] + change) +
           (r.over[i] + share * r.over_step[i]) * (r.to_high[i] - change);
  }
  return sum / (2 * r.count);
}

static void aim_corrector(Workspace *w, double barrier, double share) {
  const Rows r = w->rows;
  EACH_ROW (i, r, ) {
    r.under_aim[i] = barrier - share * r.under_step[i] * r.multiplier_step[i];
    r.over_aim[i] = barrier + share * r.over_step[i] * r.multiplier_step[i];
  }
}

static void advance(Workspace *w, double share) {
  const Rows r = w->rows;
  EACH_ROW (i, r, ) {
    const double change = share * r.multiplier_step[i];
    r.under[i] += share * r.under_step[i];
    r.over[i] += share * r.over_step[i];
    r.new_multiplier[i] += change;
    r.to_low[i] += change;
    r.to_high[i] -= change;
  }
}

/* dz is that of the whole step, so the multipliers must be too. */
static void finish(Workspace *w) {
  const Rows r = w->rows;
  EACH_ROW (i, r, ) {
    const double whole = r.new_multiplier[i] + r.multiplier_step[i];
    const double low = r.low[i];
    const double high = r.high[i];
    r.new_multiplier[i] = r.in_force[i] * CLIP(whole, low, high);
  }
}

Outcome interior_point(Workspace *w) {
  const double last_barrier = w->in.settings->last_barrier * w->merit_scale;
  double barrier = w->in.settings->first_barrier * w->merit_scale;
  start(w, barrier);
  while (!must_stop(w)) {
    w->in.statistics->interior_point_iterations++;
    weigh_rows(w);
    while (!factorise(w, w->steps)) {
      if (must_stop(w)) return UNSETTLED;
      regularise_more(w);
    }
    const double predicted = newton_step(w);
    const double ratio = complementarity(w, predicted) / barrier;
    aim_corrector(w, MAX(barrier * ratio * ratio * ratio, 1e-3 * last_barrier), predicted);
    const double longest = newton_step(w);
    const double share = longest < 1 ? TO_BOUNDARY * longest : 0.9999;
    barrier = complementarity(w, share);
    if (barrier < last_barrier && share > 0.9) {
      finish(w);
      return SOLVED;
    }
    advance(w, share);
  }
  return UNSETTLED;
}
