#include "active_set.h"

#include <limits.h>

#include "riccati.h"

/* How far, in scales, a multiplier or a row may stray before the row changes sides. */
#define MULTIPLIER_TOLERANCE 1e-7
#define ROW_TOLERANCE 1e-10

/* Takes each row's side from its multiplier and its value. */
static void guess_sides(Workspace *w) {
  const Rows r = w->rows;
  const double merit_scale = w->merit_scale;
  EACH_ROW (i, r, ) {
    const double per_area = r.per_scale[i] * r.per_scale[i];
    const double leaning = r.multiplier[i] + r.value[i] * merit_scale * per_area;
    r.side[i] = (leaning >= r.high[i] ? 1.0 : 0.0) - (leaning <= r.low[i] ? 1.0 : 0.0);
  }
}

static void hold_sides(Workspace *w) {
  const Rows r = w->rows;
  const double per_compliance = 1 / w->compliance;
  EACH_ROW (i, r, ) {
    const double weight = per_compliance * r.per_scale[i] * r.per_scale[i];
    const double low = r.low[i];
    const double high = r.high[i];
    const double to_limit = (r.side[i] < 0 ? low : high) - r.multiplier[i];
    const double held = r.value[i] * weight;
    r.weight[i] = r.side[i] == 0 ? weight : 0;
    r.offset[i] = r.side[i] == 0 ? held : to_limit;
  }
}

typedef struct {
  int count;
  int last;
} Changes;

/* Moves the rows that the step shows to be on the wrong side. */
static Changes correct_sides(Workspace *w) {
  const Rows r = w->rows;
  const double tolerance = MULTIPLIER_TOLERANCE * w->merit_scale;
  double last = -1;
  double count = 0;
  EACH_ROW (i, r, reduction(max : last) reduction(+ : count)) {
    const double side = r.side[i];
    const double low = r.low[i];
    const double high = r.high[i];
    const double free = r.multiplier[i] + r.offset[i] + r.weight[i] * r.moved[i];
    const double beyond = side * (r.value[i] + r.moved[i]) * r.per_scale[i];
    const double under = free < low - tolerance * r.per_scale[i] ? 1.0 : 0.0;
    const double if_active = (free > high ? 1.0 : 0.0) - under;
    const double if_not = beyond < -ROW_TOLERANCE ? 0.0 : side;
    const double new_side = side == 0 ? if_active : if_not;
    const double changed = new_side != side ? (double)i : -1.0;
    r.side[i] = new_side;
    r.new_multiplier[i] = CLIP(free, low, high);
    last = MAX(last, changed);
    count += changed >= 0 ? 1.0 : 0.0;
  }
  return (Changes){(int)count, (int)last};
}

Outcome active_set(Workspace *w) {
  int from = w->factors_fit_sides ? -1 : w->steps; /* the last knot whose factors are stale */
  if (!w->factors_fit_sides) guess_sides(w);
  w->factors_fit_sides = false;
  int fewest = INT_MAX; /* changes that an attempt has asked for */
  int setbacks = 0;
  for (int attempt = 0; setbacks < w->in.settings->active_set_patience; attempt++) {
    hold_sides(w);
    if (from >= 0 && !factorise(w, from)) {
      return attempt && w->regularisation == 0 ? UNSETTLED : NOT_CONVEX;
    }
    substitute(w);
    const Changes changes = correct_sides(w);
    if (!changes.count) {
      w->factors_fit_sides = true;
      return SOLVED;
    }
    setbacks += changes.count >= fewest;
    fewest = MIN(fewest, changes.count);
    from = changes.last < target_rows(w) ? changes.last / MAX(NR, 1) : w->steps;
    if (must_stop(w)) break;
  }
  return UNSETTLED;
}
