/* Sequential quadratic programming with exact Hessians, for the problem of `problem.py`. */
#include "workspace.h"
#include "riccati.h"
#include "qp.h"

#define FEASIBILITY 1e-9
#define STUBBORN_FEASIBILITY 1e-7 /* of a row that even stiffened springs cannot close */
#define HARD 1e9 /* the penalty on an input bound; the iterates are clipped as well */

typedef struct { Score score; double residual; } Evaluation;

/* A function that calls another, such as a look-up table, needs all this room, and also uses the
 * entries of `arguments` that follow its own. */
static inline void run(StageFunction function, const double *arguments[ARGUMENTS], double *result) {
  double *results[RESULTS] = {result}, work[WORK];
  casadi_int indices[INDICES];
  function(arguments, results, indices, work, 0);
}

/* Calls a generated function at knot k. The last knot has no step: only its rows count. */
static void call(const Workspace *w, const StageFunction *functions, int k, void *result) {
  static const double nothing[FX];
  const Knot *knot = w->in.knots + k;
  const int last = k == w->steps;
  const double *arguments[ARGUMENTS] = {knot->xu, (knot - last)->xu + NX, w->in.parameters,
                                        last ? nothing : w->in.cost_weight + k,
                                        last ? nothing : knot->costate, knot->multiplier + NB};
  run(functions[w->in.modes[k]], arguments, result);
}

/* The bound of free variable j at knot k, on the side of `sign`. Crossed input bounds meet. */
static double bound(const Workspace *w, int k, int j, int sign) {
  double sides[] = {w->in.bounds[0][FREE[j]], w->in.bounds[1][FREE[j]]};
  FOR(b, NB) if (BOUND_AT[b] == j) sides[BOUND_SIGN[b] > 0] -= BOUND_SIGN[b] * w->in.backoff[k * NR + b];
  return j < FU && sides[0] > sides[1] ? (sides[0] + sides[1]) / 2 : sides[sign > 0];
}

static void clip_inputs(const Workspace *w, Knot *knot) {
  const int k = knot - w->in.knots;
  FOR(j, FU) knot->xu[FREE[j]] = MIN(MAX(knot->xu[FREE[j]], bound(w, k, j, -1)), bound(w, k, j, 1));
}

/* Computes the steered inputs and states along the modes, and each row's penalties. */
static void set_up(Workspace *w) {
  const int n = w->steps = w->in.request->steps;
  const double penalty = w->in.request->penalty;
  w->row.count = (n + 1) * NR + FX;
  w->factorisations = 0;
  w->free_end = w->in.request->target_weight < 1 || w->in.request->goal_set;
  w->deadline = now() + w->in.request->seconds;
  w->damping = 0;
  w->compliance = FIRST_COMPLIANCE;
  FOR(i, FX) {
    w->pinned[i] = !isnan(w->in.target[FREE[FU + i]]);
    w->free_end |= !w->pinned[i];
    w->row.low[(n + 1) * NR + i] = -(w->row.high[(n + 1) * NR + i] = penalty * w->in.request->target_weight);
  }
  FOR(k, n + 1) {
    Knot *knot = w->in.knots + k;
    FOR(r, NR) {
      w->row.low[k * NR + r] = 0;
      w->row.high[k * NR + r] = r < NB && BOUND_AT[r] < FU ? HARD : penalty;
      if (KIND[0][r] == GOAL) w->row.high[k * NR + r] *= w->in.request->target_weight;
    }
    clip_inputs(w, knot);
    if (k == n || FU == NU) continue;
    double input[NU], state[NX];
    const double *arguments[ARGUMENTS] = {knot->xu, knot->xu + NX, w->in.parameters};
    run(STEER[w->in.modes[k + 1]], arguments, input);
    FOR(j, NU) knot->xu[NX + j] = MIN(MAX(input[j], w->in.bounds[0][NX + j]), w->in.bounds[1][NX + j]);
    arguments[3] = knot[1].xu;
    run(CARRY[w->in.modes[k]], arguments, state);
    memcpy(knot[1].xu, state, sizeof state);
  }
}

/* Scores the knots, and finds the largest residual of the optimality conditions. */
static Evaluation evaluate(Workspace *w) {
  const int n = w->steps;
  const Rows r = w->row;
  Evaluation e = {{0, 0, 0, 0, 0}, 0};
  double total = 0, largest = 100; /* Any NaN ends up in the total. */
  FOR(k, n + 1) {
    Knot *knot = w->in.knots + k;
    double *value = r.value + k * NR;
    Values v = {0};
    FOR(g, NG) if (!row_is_on(w, k, g)) knot->multiplier[NB + g] = 0;
    if (k < n || w->free_end) call(w, VALUES, k, &v);
    double *gradient = v.lagrangian_gradient;
    FOR(b, NB) {
      int at = BOUND_AT[b], fixed = at < FU ? k == n : k == 0;
      double excess = knot->xu[FREE[at]] - bound(w, k, at, BOUND_SIGN[b]);
      value[b] = fixed ? -1 : BOUND_SIGN[b] * excess;
      if (fixed) knot->multiplier[b] = 0;
      gradient[at] += BOUND_SIGN[b] * knot->multiplier[b];
    }
    FOR(g, NG) {
      double margin = w->in.backoff[k * NR + NB + g];
      value[NB + g] = row_is_on(w, k, g) ? v.rows[g] + margin : -1;
    }
    memcpy(r.centre + k * NR, knot->multiplier, sizeof knot->multiplier);
    if (w->in.request->tracking) for (int j = k < n ? 0 : FU; j < NZ; j++) {
      double error = knot->xu[FREE[j]] - w->in.reference[k][FREE[j]];
      v.cost += w->in.weights[k][FREE[j]] * error * error;
      gradient[j] += 2 * w->in.weights[k][FREE[j]] * error;
    }
    e.score.cost += v.cost;
    FOR(i, FX) {
      int index = FREE[FU + i];
      if (k < n) {
        double size = fabs(w->stage[k].defect[i] = v.next[i] - knot[1].xu[index]);
        total += size;
        e.score.defect = MAX(e.score.defect, size);
      } else {
        value[NR + i] = w->pinned[i] ? knot->xu[index] - w->in.target[index] : 0;
        gradient[FU + i] += r.centre[(n + 1) * NR + i] = knot->costate[i] *= w->pinned[i];
      }
      gradient[FU + i] = k ? gradient[FU + i] - knot[-1].costate[i] : 0;
      largest = MAX(largest, fabs(knot->costate[i]));
    }
    for (int j = k < n ? 0 : FU; j < NZ; j++) {
      e.residual = MAX(e.residual, fabs(gradient[j]));
      total += gradient[j];
    }
  }

  const double relaxation = 100 / largest; /* Large multipliers relax the test, as in IPOPT. */
  const double tolerance = w->in.request->tolerance, stiffened = FIRST_COMPLIANCE / w->compliance;
  const double strictness = tolerance / MIN(FEASIBILITY * stiffened, STUBBORN_FEASIBILITY);
  double slack = 0, worst = 0, miss = 0, residual = relaxation * e.residual;
  EACH_ROW(i, reduction(+ : slack, total) reduction(max : worst, miss, residual)) {
    double value = r.value[i], violation = r.low[i] < 0 ? fabs(value) : MAX(value, 0);
    double room = value > 0 ? r.high[i] - r.centre[i] : r.centre[i] - r.low[i];
    double weight = violation > 0 ? MIN(room * 1e-1, strictness) : room * relaxation;
    int is_end = i >= r.count - FX || (i >= n * NR && KIND[0][i - n * NR] == GOAL);
    slack += violation * r.high[i] / w->in.request->penalty;
    worst = MAX(worst, is_end ? 0 : violation);
    miss = MAX(miss, is_end ? violation : 0);
    residual = MAX(residual, weight * fabs(value));
    total += value;
  }
  e.score.slack = slack;
  e.score.violation = worst;
  e.score.miss = miss;
  e.residual = MAX(residual, tolerance / FEASIBILITY * e.score.defect);
  if (!isfinite(total + e.score.cost))
    e = (Evaluation){{INFINITY, INFINITY, INFINITY, INFINITY, INFINITY}, INFINITY};
  return e;
}

static void linearise(Workspace *w) {
  FOR(k, w->steps + 1) {
    Derivatives *d = &w->stage[k].d;
    if (k < w->steps || w->free_end) call(w, DERIVATIVES, k, d);
    else memset(d, 0, sizeof *d);
    FOR(g, NG) if (!row_is_on(w, k, g)) memset(d->rows[g], 0, sizeof d->rows[g]);
    if (w->in.request->tracking) FOR(j, NZ) {
      double weight = 2 * w->in.weights[k][FREE[j]];
      d->gradient[j] += weight * (w->in.knots[k].xu[FREE[j]] - w->in.reference[k][FREE[j]]);
      d->hessian[j][j] += weight;
    }
  }
}

/* Moves the knots a share of the way from the previous iterate to the subproblem's answer. */
static void take_step(Workspace *w, double share) {
  const int n = w->steps;
  FOR(k, n + 1) {
    Knot *knot = w->in.knots + k;
    const Knot *old = w->previous + k;
    const double *multiplier = w->row.multiplier + k * NR;
    const double *costate = k < n ? w->stage[k].costate : multiplier + NR;
    FOR(j, NZ) knot->xu[FREE[j]] = old->xu[FREE[j]] + share * w->stage[k].dz[j];
    FOR(i, FX) knot->costate[i] = old->costate[i] + share * (costate[i] - old->costate[i]);
    FOR(r, NR) knot->multiplier[r] = old->multiplier[r] + share * (multiplier[r] - old->multiplier[r]);
    clip_inputs(w, knot);
  }
}

/* The violations and defects, each weighed by a little more than its own multiplier. One weight
 * for all would have to be the largest, and would turn good Newton steps away. */
static double infeasibility(const Workspace *w, double least) {
  const Rows r = w->row;
  double sum = 0;
  EACH_ROW(i, reduction(+ : sum)) {
    double violation = r.low[i] < 0 ? fabs(r.value[i]) : MAX(r.value[i], 0);
    sum += MIN(1.1 * fabs(r.multiplier[i]) + least, r.high[i]) * violation;
  }
  FOR(k, w->steps) FOR(i, FX)
    sum += (1.1 * fabs(w->stage[k].costate[i]) + least) * fabs(w->stage[k].defect[i]);
  return sum;
}

/* Backtracks until an exact penalty function falls, or the residual is the best so far. The
 * first step, which takes up the disturbance, need only be finite. */
static Evaluation line_search(Workspace *w, Evaluation from, double *best_residual) {
  double least = 0;
  FOR(k, w->steps) FOR(i, FX) least = MAX(least, 1e-3 * fabs(w->stage[k].costate[i]));
  const double merit = from.score.cost + infeasibility(w, least);
  memcpy(w->previous, w->in.knots, (w->steps + 1) * sizeof(Knot));
  for (double share = 1;; share *= 0.4) {
    take_step(w, share);
    Evaluation to = evaluate(w);
    if (to.residual < 0.9 * *best_residual || share < 0.01 ||
        to.score.cost + infeasibility(w, least) < merit) {
      *best_residual = MIN(*best_residual, to.residual);
      if (share < 0.1) damp_more(w);
      if (share == 1) damp_less(w);
      if (to.score.defect < 1e2 * FEASIBILITY && to.residual > 0.1 * from.residual)
        w->compliance = MAX(0.1 * w->compliance, LEAST_COMPLIANCE);
      return to;
    }
  }
}

/* Closes the defects of an unfinished iterate, by simulating it under a feedback that tracks it. */
static Evaluation close_defects(Workspace *w) {
  static const double none[FU];
  double dx[FX] = {0}, du[FU];
  FOR(i, w->row.count) w->row.stiffness[i] = i >= w->row.count - FX ? w->in.request->penalty : 0;
  FOR(k, w->steps + 1) {
    memset(w->stage[k].d.hessian, 0, sizeof w->stage[k].d.hessian);
    FOR(i, FX) w->stage[k].d.hessian[FU + i][FU + i] = 1e3;
  }
  w->damping = 1;
  if (!factorise(w, w->steps)) return evaluate(w);
  FOR(k, w->steps) {
    Knot *knot = w->in.knots + k;
    Values v;
    feedback(w->stage + k, none, dx, du);
    FOR(j, FU) knot->xu[FREE[j]] += du[j];
    clip_inputs(w, knot);
    call(w, VALUES, k, &v);
    FOR(i, FX) {
      dx[i] = v.next[i] - knot[1].xu[FREE[FU + i]];
      knot[1].xu[FREE[FU + i]] = v.next[i];
    }
  }
  return evaluate(w);
}

void pwmpc_solve(Workspace *w) {
  Report *report = w->in.report;
  set_up(w);
  Evaluation e = evaluate(w);
  double best_residual = INFINITY;
  report->guess = e.score;
  while (isfinite(e.residual) && e.residual > w->in.request->tolerance && !must_stop(w)) {
    linearise(w);
    if (!solve_subproblem(w)) break;
    e = line_search(w, e, &best_residual);
  }
  report->stop = e.residual <= w->in.request->tolerance           ? 0
                 : !isfinite(e.residual)                          ? 5
                 : w->factorisations >= w->in.request->effort     ? 1
                 : w->damping > STUCK                             ? 4
                                                                  : 2;
  if (w->damping > STUCK) FOR(k, w->steps + 1) { /* Its multipliers would spoil the next solve. */
    memset(w->in.knots[k].costate, 0, sizeof w->in.knots[k].costate);
    memset(w->in.knots[k].multiplier, 0, sizeof w->in.knots[k].multiplier);
  }
  if (w->factorisations && isfinite(e.residual) && e.score.defect > FEASIBILITY) e = close_defects(w);
  report->answer = e.score;
  report->iterations = w->factorisations;
}
