/* Solves the problem of `problem.py`: by sequential quadratic programming with exact Hessians from
 * a good guess, and by an interior-point method from a poor one. */
#include <math.h>

#include "active_set.h"
#include "evaluation.h"
#include "interior_point.h"
#include "problem.h"
#include "riccati.h"
#include "step.h"

/* Solves the subproblem, unless it takes more than a little regularisation or a few active sets. */
static bool solve_subproblem(Workspace *w) {
  const double most = w->in.settings->warm_regularisation * w->merit_scale;
  for (; !must_stop(w) && w->regularisation <= most; regularise_more(w)) {
    const Outcome outcome = active_set(w);
    if (outcome == SOLVED) recover_costates(w);
    if (outcome != NOT_CONVEX) return outcome == SOLVED;
  }
  return false;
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

/* Takes SQP iterations while they go well. The first step, which takes up the disturbance, need
 * only be finite. */
static Evaluation iterate(Workspace *w, Evaluation current) {
  const Settings *settings = w->in.settings;
  double best_residual = INFINITY;
  for (int iteration = 0; iteration < settings->warm_iterations && unfinished(w, current);
       iteration++) {
    linearise(w);
    if (!solve_subproblem(w)) break;
    const Evaluation previous = current;
    note_start(w);
    current = line_search(w, previous, best_residual);
    w->in.statistics->steps_taken++;
    if (w->factors_fit_sides &&
        current.residual < settings->reuse_contraction * previous.residual) {
      current = reuse_factors(w, current);
    } else {
      tighten_if_slow(w, previous, current);
    }
    best_residual = MIN(best_residual, current.residual);
  }
  return current;
}

/* Tries the SQP first, and the interior point if that gets nowhere or was cut off on this guess. */
static Evaluation optimise(Workspace *w, Evaluation current) {
  double barrier = barrier_of_guess(w);
  if (!barrier) {
    current = iterate(w, current);
    barrier = w->in.settings->first_barrier * w->merit_scale;
  }
  if (unfinished(w, current)) current = interior_point(w, current, barrier);
  if (current.residual <= 1) w->stop = CONVERGED;
  if (!isfinite(current.residual)) w->stop = NOT_FINITE;
  return current;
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
  w->checked_at = began;
  w->longest_interval = 0;
  load_problem(w);
  Evaluation evaluation = evaluate(w);
  const Score guess = score(w, evaluation);
  evaluation = optimise(w, evaluation);
  if (w->stop == STALLED || w->stop == NOT_FINITE || w->stop == GAVE_UP) forget_multipliers(w);
  const bool cut_short = w->stop != GAVE_UP && w->stop != NOT_FINITE && w->factorisations;
  const bool has_defects = evaluation.defect > w->in.settings->feasibility;
  if (cut_short && has_defects && !w->phase_count) evaluation = close_defects(w);
  FOR (p, w->phase_count) w->in.phases[p].length = w->phases[p].steps * w->phases[p].stretch;
  store_multipliers(w);

  Report *report = w->in.report;
  report->score = w->factorisations ? score(w, evaluation) : guess;
  report->score.improved = beats(report->score, guess, w->stop);
  report->stop = w->stop;
  report->factorisations = w->factorisations;
  w->in.statistics->seconds = now() - began;
}
