#include "barrier.h"

#include <math.h>

#include "riccati.h"

void centre_rows(Workspace *w, double barrier) {
  const Rows r = w->rows;
  EACH_ROW (i, r, ) {
    const double low = r.low[i];
    const double high = r.high[i];
    const double distance = MAX(fabs(r.value[i]), 0.1 * r.scale[i]);
    const double room = MIN(barrier / distance, 0.25 * (high - low));
    const double multiplier = CLIP(0, low + room, high - room);
    r.multiplier[i] = r.in_force[i] * multiplier;
    r.to_low[i] = multiplier - low;
    r.to_high[i] = high - multiplier;
    r.under[i] = barrier / r.to_low[i];
    r.over[i] = barrier / r.to_high[i];
  }
}

void weigh_rows(Workspace *w) {
  const Rows r = w->rows;
  const double compliance = w->compliance;
  EACH_ROW (i, r, ) {
    const double per_both = 1 / (r.to_low[i] * r.to_high[i]);
    r.per_low[i] = per_both * r.to_high[i];
    r.per_high[i] = per_both * r.to_low[i];
    const double give = r.under[i] * r.per_low[i] + r.over[i] * r.per_high[i];
    r.weight[i] = 1 / (give + compliance * r.scale[i] * r.scale[i]);
  }
}

Shares newton_step(Workspace *w, double barrier) {
  const Rows r = w->rows;
  EACH_ROW (i, r, ) {
    r.gap[i] = r.value[i] + barrier * (r.per_low[i] - r.per_high[i]);
    r.offset[i] = r.weight[i] * r.gap[i];
  }
  substitute(w);
  double primal_shrink = 0.5;
  double dual_shrink = 0.5;
  EACH_ROW (i, r, reduction(max : primal_shrink, dual_shrink)) {
    const double change = r.weight[i] * (r.gap[i] + r.moved[i]);
    const double under = r.under[i];
    const double over = r.over[i];
    const double under_step = (barrier - under * change) * r.per_low[i] - under;
    const double over_step = (barrier + over * change) * r.per_high[i] - over;
    const double primal = MAX(-under_step * over, -over_step * under) / (under * over);
    const double dual = MAX(-change * r.per_low[i], change * r.per_high[i]);
    r.multiplier_step[i] = change;
    r.under_step[i] = under_step;
    r.over_step[i] = over_step;
    primal_shrink = MAX(primal_shrink, primal);
    dual_shrink = MAX(dual_shrink, dual);
  }
  return (Shares){1 / primal_shrink, 1 / dual_shrink};
}

void advance_slacks(Workspace *w, double share) {
  const Rows r = w->rows;
  EACH_ROW (i, r, ) {
    r.under[i] += share * r.under_step[i];
    r.over[i] += share * r.over_step[i];
  }
}

void advance_multipliers(Workspace *w, double share) {
  const Rows r = w->rows;
  EACH_ROW (i, r, ) {
    const double change = share * r.multiplier_step[i];
    r.multiplier[i] += r.in_force[i] * change;
    r.new_multiplier[i] = r.multiplier[i];
    r.to_low[i] += change;
    r.to_high[i] -= change;
  }
}
