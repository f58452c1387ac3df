/* Sequential quadratic programming with exact Hessians, for the problem of `problem.py`. */
#include <math.h>
#include <string.h>

#include "evaluation.h"
#include "problem.h"
#include "riccati.h"
#include "subproblem.h"

/* Solves the subproblem, with as much regularisation as convexity needs, unless a limit ends it. */
static bool solve_subproblem(Workspace *w) {
  for (; !must_stop(w); regularise_more(w)) {
    Outcome outcome = active_set(w);
    if (outcome == UNSETTLED) outcome = interior_point(w);
    if (outcome == SOLVED) {
      recover_costates(w);
      return true;
    }
  }
  return false;
}

/* Whether the subproblem's answer breaks a row or misses the target, and pays for it. */
static bool subproblem_is_infeasible(const Workspace *w) {
  const Rows r = w->rows;
  FOR (i, r.count) {
    if (fabs(r.new_multiplier[i]) > 0.99 * r.high[i]) return true;
  }
  return false;
}

static void note_start(Workspace *w) {
  FOR (k, w->steps + 1) {
    FOR (j, NZ) w->stages[k].start[j] = w->in.knots[k].xu[FREE[j]];
    FOR (i, FX) w->stages[k].start_costate[i] = w->in.knots[k].costate[i];
  }
  memcpy(w->rows.start_multiplier, w->rows.multiplier, w->rows.count * sizeof(double));
}

/* Moves the plan a share of the way from the start to the subproblem's answer. */
static Evaluation take_step(Workspace *w, double share) {
  FOR (k, w->steps + 1) {
    const Stage *stage = w->stages + k;
    Knot *knot = w->in.knots + k;
    FOR (j, NZ) knot->xu[FREE[j]] = stage->start[j] + share * stage->step[j];
    if (k == w->steps) break;
    FOR (i, FX) knot->costate[i] = stage->start_costate[i] + share * stage->costate_step[i];
    clip_inputs(w, k);
  }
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

/* Backtracks until an exact penalty function falls, or the residual is the best so far. The
 * first step, which takes up the disturbance, need only be finite. */
static Evaluation line_search(Workspace *w, Evaluation from, double best_residual) {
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

/* Where the inputs can hardly move a row, its multiplier creeps unless it is held more stiffly. */
static void stiffen_if_slow(Workspace *w, Evaluation from, Evaluation to) {
  const Settings *settings = w->in.settings;
  if (to.defect < 100 * settings->feasibility && to.residual > 0.1 * from.residual) {
    w->compliance = MAX(0.1 * w->compliance, settings->least_compliance / w->merit_scale);
  }
}

/* Takes steps on the factors at hand, which cost a fraction of new ones, while they converge. */
static Evaluation reuse_factors(Workspace *w, Evaluation from) {
  while (from.residual > 1 && !must_stop(w) && active_set(w) == SOLVED) {
    recover_costates(w);
    note_start(w);
    const Evaluation to = take_step(w, 1);
    w->in.statistics->steps_taken++;
    if (!(to.residual < from.residual)) return take_step(w, 0);
    if (to.residual > w->in.settings->reuse_contraction * from.residual) return to;
    from = to;
  }
  return from;
}

static Evaluation iterate(Workspace *w, Evaluation current) {
  const Settings *settings = w->in.settings;
  double best_residual = INFINITY;
  int infeasible = 0;
  while (isfinite(current.residual) && current.residual > 1 && !must_stop(w)) {
    linearise(w, true);
    if (!solve_subproblem(w)) break;
    if (w->in.request->give_up && subproblem_is_infeasible(w) &&
        ++infeasible >= settings->infeasible_subproblems) {
      w->stop = GAVE_UP;
      break;
    }
    const Evaluation previous = current;
    note_start(w);
    current = line_search(w, previous, best_residual);
    w->in.statistics->steps_taken++;
    if (w->factors_fit_sides &&
        current.residual < settings->reuse_contraction * previous.residual) {
      current = reuse_factors(w, current);
    } else {
      stiffen_if_slow(w, previous, current);
    }
    best_residual = MIN(best_residual, current.residual);
  }
  if (current.residual <= 1) w->stop = CONVERGED;
  if (!isfinite(current.residual)) w->stop = NOT_FINITE;
  return current;
}

/* Closes the defects of an unfinished plan, by simulating it under a feedback that tracks it. */
static Evaluation close_defects(Workspace *w) {
  static const double no_feedforward[FU];
  const double state_weight = 1e3;
  const double target_weight = 1e4;
  const Rows r = w->rows;
  memset(r.stiffness, 0, r.count * sizeof(double));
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

/* Those of a solve that went nowhere would spoil the next one. */
static void forget_multipliers(Workspace *w) {
  FOR (k, w->steps) memset(w->in.knots[k].costate, 0, sizeof w->in.knots[k].costate);
  memset(w->rows.multiplier, 0, w->rows.count * sizeof(double));
}

/* As `Solution.beats`. */
static bool beats(Score answer, Score guess, Stop stop) {
  const double rounding = stop == CONVERGED ? 1e-9 * fabs(answer.cost) : 0;
  const bool cheaper =
      stop == CONVERGED ? answer.merit <= guess.merit + rounding : answer.merit < guess.merit;
  return answer.consistent && cheaper && (answer.feasible || !guess.feasible);
}

EXPORT void pwmpc_solve(Workspace *w) {
  const double began = now();
  *w->in.statistics = (Statistics){0};
  w->deadline = began + w->in.request->seconds;
  load_problem(w);
  Evaluation evaluation = evaluate(w);
  const Score guess = score(w, evaluation);
  evaluation = iterate(w, evaluation);
  if (w->stop == STALLED || w->stop == NOT_FINITE || w->stop == GAVE_UP) forget_multipliers(w);
  const bool unfinished = w->stop != GAVE_UP && w->stop != NOT_FINITE && w->factorisations;
  if (unfinished && evaluation.defect > w->in.settings->feasibility) evaluation = close_defects(w);
  store_multipliers(w);

  Report *report = w->in.report;
  report->score = w->factorisations ? score(w, evaluation) : guess;
  report->score.improved = beats(report->score, guess, w->stop);
  report->stop = w->stop;
  report->factorisations = w->factorisations;
  w->in.statistics->seconds = now() - began;
}
