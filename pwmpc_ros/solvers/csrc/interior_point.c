#include "interior_point.h"

#include <math.h>

#include "barrier.h"
#include "problem.h"
#include "riccati.h"
#include "step.h"
#include "stretch.h"

/* A barrier problem counts as solved when its errors are within these multiples of the barrier. */
#define DUAL_ERROR 10
#define PRIMAL_ERROR 0.1
#define MOST_PRIMAL_ERROR 0.1

/* The barrier shrinks by this factor, and faster once it is small. */
#define BARRIER_SHRINK 0.2
#define FAST_SHRINK 0.1

/* The share of the way to the boundary that a step may go. */
#define TO_BOUNDARY 0.995

/* After this many short steps in a row, the slacks are jammed, and start again further out. */
#define SHORT_STEP 0.1
#define JAMMED_STEPS 2
#define BARRIER_GROWTH 10

/* The first attempt has diverged if its defect grows to this many times the guess's, and scales. */
#define DIVERGENCE 10

#define FIRST_REGULARISATION 1e-2
#define REGULARISATION_GROWTH 8
#define REGULARISATION_DECAY 3

#define FILTER_SIZE 32
#define FILTER_MARGIN 1e-5
#define FILTER_CEILING 1e4
#define MOST_HALVINGS 12

/* With a smaller defect, rounding hides a step's progress from the filter. */
#define NEARLY_CONSISTENT 1e-7

/* A guess was cut off on the central path if this share of its rows have a product of slack and
 * multiplier that is so many times the last barrier. No converged plan has that. */
#define MOST_ROWS 0.75
#define UNFINISHED 1e4

/* What a filter compares: the sum of the errors in the equalities, and the barrier's objective. */
typedef struct {
  double infeasibility;
  double objective;
} Standing;

/* A step must improve on each entry in one of the two. The oldest gives way to a new one. */
typedef struct {
  Standing entries[FILTER_SIZE];
  int count;
  double ceiling;  /* on the infeasibility */
  int short_steps; /* in a row */
} Filter;

/* The standing of the plan that was evaluated last, with the slacks a share of their step on. */
static Standing standing(const Workspace *w, Evaluation evaluation, double barrier, double share) {
  const Rows r = w->rows;
  Standing result = {0, evaluation.cost};
  double product = 1; /* One logarithm serves many rows. */
  FOR (i, r.count) {
    const double under = r.under[i] + (share ? share * r.under_step[i] : 0);
    const double over = r.over[i] + (share ? share * r.over_step[i] : 0);
    result.infeasibility += fabs(r.value[i] - over + under) * r.per_scale[i];
    result.objective += r.high[i] * over - r.low[i] * under;
    product *= under * over * r.per_scale[i] * r.per_scale[i];
    if (i % 8 == 7 || i == r.count - 1) {
      result.objective -= barrier * log(product);
      product = 1;
    }
  }
  FOR (k, w->steps) {
    FOR (i, FX) result.infeasibility += fabs(w->stages[k].defect[i]) * w->per_scale[i];
  }
  return result;
}

static bool improves_on(Standing trial, Standing entry) {
  return trial.infeasibility < (1 - FILTER_MARGIN) * entry.infeasibility ||
         trial.objective < entry.objective;
}

static bool passes(const Filter *filter, Standing trial) {
  if (!(trial.infeasibility < filter->ceiling && isfinite(trial.objective))) return false;
  FOR (i, MIN(filter->count, FILTER_SIZE)) {
    if (!improves_on(trial, filter->entries[i])) return false;
  }
  return true;
}

static bool barrier_problem_is_solved(const Workspace *w, Evaluation evaluation, double barrier) {
  const Rows r = w->rows;
  double primal = evaluation.defect;
  double dual = evaluation.gradient * w->merit_scale;
  EACH_ROW (i, r, reduction(max : primal, dual)) {
    const double error = fabs(r.value[i] - r.over[i] + r.under[i]) * r.per_scale[i];
    const double product = MAX(r.under[i] * r.to_low[i], r.over[i] * r.to_high[i]);
    primal = MAX(primal, error);
    dual = MAX(dual, product);
  }
  return dual <= DUAL_ERROR * barrier &&
         primal <= MIN(PRIMAL_ERROR * barrier / w->merit_scale, MOST_PRIMAL_ERROR);
}

/* Whether a barrier problem's answer pays more penalty than its duality gap, which is the barrier
 * for each slack. The true answer then pays some too, if the linearisation can be trusted. */
static bool is_hopeless(const Workspace *w, Evaluation evaluation, double barrier) {
  const Rows r = w->rows;
  double paid = 0;
  EACH_ROW (i, r, reduction(+ : paid)) {
    const double if_over = r.high[i] * r.value[i];
    const double if_under = r.low[i] * r.value[i];
    paid += MAX(if_over, if_under);
  }
  return paid > 2 * r.count * barrier && evaluation.defect < w->in.settings->hopeless_defect;
}

/* Factorises with about the least regularisation that is convex, starting from the `last` one. */
static bool factorise_convex(Workspace *w, double *last) {
  w->regularisation = 0;
  while (!factorise(w, w->steps)) {
    if (must_stop(w)) return false;
    const double again = w->regularisation * REGULARISATION_GROWTH;
    w->regularisation = again ? again : *last / REGULARISATION_DECAY;
  }
  if (w->regularisation) *last = w->regularisation;
  return true;
}

static Evaluation filter_line_search(Workspace *w, Evaluation from, Filter *filter, double barrier,
                                     double share) {
  const Standing start = standing(w, from, barrier, 0);
  note_start(w);
  for (int halvings = 0;; halvings++, share /= 2) {
    const Evaluation to = take_step(w, share);
    const Standing trial = standing(w, to, barrier, share);
    const bool converging = from.defect < NEARLY_CONSISTENT && to.residual < 0.5 * from.residual;
    const bool accepted = converging || (improves_on(trial, start) && passes(filter, trial));
    if (!accepted && halvings < MOST_HALVINGS) continue;
    if (!accepted) {
      filter->count = 0;
    } else if (trial.objective >= start.objective || trial.infeasibility > start.infeasibility) {
      filter->entries[filter->count++ % FILTER_SIZE] = start;
    }
    filter->short_steps = share < SHORT_STEP ? filter->short_steps + 1 : 0;
    advance_slacks(w, share);
    return to;
  }
}

static Evaluation newton_iteration(Workspace *w, Evaluation from, Filter *filter, double barrier) {
  const Shares longest = newton_step(w, barrier);
  recover_costates(w);
  advance_multipliers(w, MIN(TO_BOUNDARY * longest.dual, 1));
  w->in.statistics->steps_taken++;
  w->in.statistics->interior_point_iterations++;
  return filter_line_search(w, from, filter, barrier, MIN(TO_BOUNDARY * longest.primal, 1));
}

/* Keeps the plan, and takes the multipliers and slacks from its rows' values alone. */
static Evaluation centre(Workspace *w, double barrier) {
  forget_multipliers(w);
  centre_rows(w, barrier);
  return evaluate(w);
}

/* Follows the barrier problems' answers down from `barrier`, while no defect exceeds the most. */
static Evaluation follow_path(Workspace *w, double barrier, double most_defect) {
  const double penalty = w->in.settings->penalty * w->merit_scale;
  const double last_barrier = w->in.settings->last_barrier * w->merit_scale;
  double regularisation = FIRST_REGULARISATION * w->merit_scale;
  w->regularisation = 0;
  Evaluation current = centre(w, barrier);
  const double infeasibility = standing(w, current, barrier, 0).infeasibility;
  Filter filter = {.ceiling = FILTER_CEILING * MAX(infeasibility, 1)};
  while (unfinished(w, current) && current.defect <= most_defect) {
    if (barrier > last_barrier && barrier_problem_is_solved(w, current, barrier)) {
      if (w->in.request->give_up && is_hopeless(w, current, barrier)) w->stop = GAVE_UP;
      const double shrink = MIN(BARRIER_SHRINK, FAST_SHRINK * sqrt(barrier / w->merit_scale));
      barrier = MAX(shrink * barrier, last_barrier);
      filter.count = 0;
      continue;
    }
    if (filter.short_steps >= JAMMED_STEPS) {
      barrier = MIN(BARRIER_GROWTH * barrier, penalty);
      current = centre(w, barrier);
      filter = (Filter){.ceiling = filter.ceiling};
    }
    linearise(w);
    weigh_rows(w);
    if (!factorise_convex(w, &regularisation)) break;
    const Evaluation previous = current;
    current = newton_iteration(w, previous, &filter, barrier);
    if (barrier == last_barrier) tighten_if_slow(w, previous, current);
  }
  return current;
}

double barrier_of_guess(const Workspace *w) {
  const Rows r = w->rows;
  const double least = UNFINISHED * w->in.settings->last_barrier * w->merit_scale;
  const int limits = target_rows(w);
  int in_force = 0;
  int on_path = 0;
  FOR (i, limits) {
    in_force += r.in_force[i] != 0;
    on_path += -r.value[i] * r.multiplier[i] > least;
  }
  if (on_path <= MOST_ROWS * in_force) return 0;
  double logarithms = 0;
  FOR (i, limits) {
    const double product = -r.value[i] * r.multiplier[i];
    if (product > least) logarithms += log(product);
  }
  return exp(logarithms / on_path);
}

Evaluation interior_point(Workspace *w, Evaluation guess, double barrier) {
  const Settings *settings = w->in.settings;
  FOR (k, w->steps + 1) {
    FOR (j, NZ) w->stages[k].guess[j] = w->in.knots[k].xu[FREE[j]];
  }
  const double most_defect = DIVERGENCE * MAX(guess.defect, 1);
  const Evaluation answer = follow_path(w, barrier, most_defect);
  if (answer.defect <= most_defect && w->stop != STALLED) return answer;

  FOR (k, w->steps + 1) {
    FOR (j, NZ) w->in.knots[k].xu[FREE[j]] = w->stages[k].guess[j];
  }
  reset_stretches(w);
  w->stop = RUNNING;
  return follow_path(w, settings->second_barrier * w->merit_scale, INFINITY);
}
