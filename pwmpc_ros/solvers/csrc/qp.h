/* The quadratic subproblem of one SQP iteration.
 *
 * From one tick to the next the active set changes little, so we first try the last one and let
 * it correct itself: one factorisation if it was right. If it does not settle, an interior-point
 * method takes over, whose work hardly depends on the active set. */

/* A row that holds is a spring of this compliance about its last multiplier. That keeps the
 * recursion well conditioned when rows conflict, and vanishes from the answer on convergence.
 * Where the inputs can hardly move a row its multiplier creeps, and the springs are stiffened. */
#define FIRST_COMPLIANCE 1e-9
#define LEAST_COMPLIANCE 1e-12
#define ACTIVE_SET_TRIES 6
#define FIRST_BARRIER 1e2 /* large, since multipliers may have to climb to the penalty */

typedef enum { SOLVED, UNSETTLED, NOT_CONVEX } Outcome;

static double least_damping(const Workspace *w) {
  return 0.3 * (w->in.request->tracking ? 1 : MAX(w->in.cost_weight[0], 3e-2));
}

/* A solve that drags on is near a saddle, where too much damping makes it crawl. */
static void damp_more(Workspace *w) {
  w->damping = MAX((w->factorisations < 40 ? 10 : 3) * w->damping, least_damping(w));
}

static void damp_less(Workspace *w) {
  w->damping = w->damping > 5 * least_damping(w) ? 0.1 * w->damping : 0;
}

static Outcome active_set(Workspace *w) {
  const Rows r = w->row;
  const double stiffness = 1 / w->compliance;
  int changed = r.count - 1; /* the last row that changed sides */
  EACH_ROW(i, ) {
    double leaning = r.centre[i] + r.value[i];
    r.side[i] = (leaning >= r.high[i] ? 1.0 : 0.0) - (leaning <= r.low[i] ? 1.0 : 0.0);
  }
  FOR(attempt, ACTIVE_SET_TRIES) {
    EACH_ROW(i, ) {
      double held = r.centre[i] + r.value[i] * stiffness, low = r.low[i], high = r.high[i];
      r.stiffness[i] = r.side[i] == 0 ? stiffness : 0;
      r.offset[i] = r.side[i] == 0 ? held : r.side[i] < 0 ? low : high;
    }
    if (!factorise(w, changed / MAX(NR, 1) + (NR ? 0 : w->steps)))
      return attempt && w->damping == 0 ? UNSETTLED : NOT_CONVEX;
    substitute(w);
    changed = -1;
    FOR(i, r.count) {
      double multiplier = r.offset[i] + r.stiffness[i] * r.moved[i], side = r.side[i];
      if (side == 0) side = multiplier < r.low[i] - 1e-7 ? -1 : multiplier > r.high[i] ? 1 : 0;
      else if (side * (r.value[i] + r.moved[i]) < -1e-10) side = 0;
      if (side != r.side[i]) r.side[changed = i] = side;
      r.multiplier[i] = MIN(MAX(multiplier, r.low[i]), r.high[i]);
    }
    if (changed < 0) return SOLVED;
    if (must_stop(w)) break;
  }
  return UNSETTLED;
}

/* The Newton step towards under * to_low = aim_under and over * to_high = aim_over, and the
 * longest share of it that stays interior. It solves for the whole of dz, not for a change. */
static double newton_step(Workspace *w) {
  const Rows r = w->row;
  const double compliance = w->compliance;
  EACH_ROW(i, ) {
    r.gap[i] = r.value[i] - compliance * (r.multiplier[i] - r.centre[i]) +
               r.aim_under[i] * r.per_low[i] - r.aim_over[i] * r.per_high[i];
    r.offset[i] = r.multiplier[i] + r.stiffness[i] * r.gap[i];
  }
  substitute(w);
  double shrink = 1;
  EACH_ROW(i, reduction(max : shrink)) {
    double change = r.d_multiplier[i] = r.stiffness[i] * (r.gap[i] + r.moved[i]);
    r.d_under[i] = (r.aim_under[i] - r.under[i] * change) * r.per_low[i] - r.under[i];
    r.d_over[i] = (r.aim_over[i] + r.over[i] * change) * r.per_high[i] - r.over[i];
    double under = -r.d_under[i] * r.per_under[i], over = -r.d_over[i] * r.per_over[i];
    double low = -change * r.per_low[i], high = change * r.per_high[i];
    double primal = MAX(under, over), dual = MAX(low, high), both = MAX(primal, dual);
    shrink = MAX(shrink, both);
  }
  return 1 / shrink;
}

static double complementarity(const Workspace *w, double share) {
  const Rows r = w->row;
  double sum = 0;
  EACH_ROW(i, reduction(+ : sum)) {
    double change = share * r.d_multiplier[i];
    sum += (r.under[i] + share * r.d_under[i]) * (r.to_low[i] + change) +
           (r.over[i] + share * r.d_over[i]) * (r.to_high[i] - change);
  }
  return sum / (2 * r.count);
}

/* Mehrotra's predictor and corrector. */
static Outcome interior_point(Workspace *w) {
  const Rows r = w->row;
  const double compliance = w->compliance;
  double barrier = FIRST_BARRIER;
  FOR(i, r.count) {
    double room = MIN(barrier / MAX(fabs(r.value[i]), 0.1), 0.25 * (r.high[i] - r.low[i]));
    r.multiplier[i] = MIN(MAX(r.centre[i], r.low[i] + room), r.high[i] - room);
    r.under[i] = barrier / (r.to_low[i] = r.multiplier[i] - r.low[i]);
    r.over[i] = barrier / (r.to_high[i] = r.high[i] - r.multiplier[i]);
  }
  while (!must_stop(w)) {
    EACH_ROW(i, ) {
      r.per_low[i] = 1 / r.to_low[i];
      r.per_high[i] = 1 / r.to_high[i];
      r.per_under[i] = 1 / r.under[i];
      r.per_over[i] = 1 / r.over[i];
      r.stiffness[i] = 1 / (r.under[i] * r.per_low[i] + r.over[i] * r.per_high[i] + compliance);
      r.aim_under[i] = r.aim_over[i] = 0;
    }
    for (; !factorise(w, w->steps); damp_more(w))
      if (must_stop(w)) return UNSETTLED;
    double share = newton_step(w), ratio = complementarity(w, share) / barrier;
    double aim = MAX(barrier * ratio * ratio * ratio, 1e-11);
    EACH_ROW(i, ) {
      r.aim_under[i] = aim - share * r.d_under[i] * r.d_multiplier[i];
      r.aim_over[i] = aim + share * r.d_over[i] * r.d_multiplier[i];
    }
    share = newton_step(w);
    share = share < 1 ? 0.995 * share : 0.9999;
    barrier = complementarity(w, share);
    EACH_ROW(i, ) {
      r.under[i] += share * r.d_under[i];
      r.over[i] += share * r.d_over[i];
      r.multiplier[i] += share * r.d_multiplier[i];
      r.to_low[i] += share * r.d_multiplier[i];
      r.to_high[i] -= share * r.d_multiplier[i];
    }
    if (barrier < 1e-8 && share > 0.9) { /* dz is the whole step's, so the multipliers must be. */
      FOR(i, r.count) {
        double whole = r.multiplier[i] + (1 - share) * r.d_multiplier[i];
        r.multiplier[i] = MIN(MAX(whole, r.low[i]), r.high[i]);
      }
      return SOLVED;
    }
  }
  return UNSETTLED;
}

/* Returns 0 if it ran out of time. Damps the Hessian as much as convexity needs. */
static int solve_subproblem(Workspace *w) {
  for (; !must_stop(w); damp_more(w)) {
    Outcome outcome = active_set(w);
    if (outcome == UNSETTLED) outcome = interior_point(w);
    if (outcome == SOLVED) {
      recover_costates(w);
      return 1;
    }
  }
  return 0;
}
