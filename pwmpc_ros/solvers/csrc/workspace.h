/* The solver's data. docs/solver.md derives the method, and names the symbols used here.
 *
 * No variable is rescaled. Instead, every constant is a multiple of the scale of a variable, a
 * row or the cost, so that the iterates are the same in any units. */
#ifndef PWMPC_WORKSPACE_H
#define PWMPC_WORKSPACE_H

#include <stdbool.h>
#include <stdint.h>

#include "model.h"

#if FX > 16 && 2 * DYNAMICS_ENTRIES < FX * NZ
#include "sparse.h"
#else
#include "dense.h"
#endif

#define EXPORT __attribute__((visibility("default")))

/* The fields of `SolverSettings`, which documents them. */
typedef struct {
  double penalty;
  double lightest_cost;
  double optimality;
  double feasibility;
  double allowed_defect;
  double allowed_violation;
  double compliance;
  double least_compliance;
  double active_set_patience;
  double warm_iterations;
  double least_regularisation;
  double warm_regularisation;
  double most_regularisation;
  double backtracking;
  double shortest_step;
  double reuse_contraction;
  double first_barrier;
  double second_barrier;
  double last_barrier;
  double hopeless_defect;
} Settings;

/* The numbers of a `Problem`, and which of its arrays are given. */
typedef struct {
  int64_t steps;
  int64_t parameters_by_knot;
  int64_t tracking;
  int64_t has_backoff;
  int64_t weights_by_knot;
  int64_t goal_set;
  int64_t slides;
  int64_t give_up;
  int64_t iteration_limit;
  int64_t phases;
  double cost_weight;
  double target_weight;
  double step_price;
  double stretch_weight;
  double seconds;
} Request;

/* The fields of `FreePhase`, and the length that is found for it. */
typedef struct {
  double first;
  double steps;
  double least;
  double most;
  double length;
} FreePhase;

typedef enum { CONVERGED, ITERATION_LIMIT, DEADLINE, GAVE_UP, STALLED, NOT_FINITE, RUNNING } Stop;

/* This and `Report` hold the fields of `Solution`, in order. */
typedef struct {
  double cost;
  double merit;
  double slack;
  double violation;
  double miss;
  double defect;
  bool consistent;
  bool admissible;
  bool feasible;
  bool improved;
} Score;

typedef struct {
  Score score;
  int64_t stop;
  int64_t factorisations;
} Report;

/* The fields of `Statistics`. */
typedef struct {
  double steps_taken;
  double linearisations;
  double interior_point_iterations;
  double seconds;
  double model_seconds;
  double factorisation_seconds;
  double substitution_seconds;
} Statistics;

/* The fields of `Scales`. */
typedef struct {
  double cost;
  double variables[NX + NU];
  double rows[MODES][NR];
} Scales;

/* One row of a plan's table. The last knot's costate is the multiplier of the target. */
typedef struct {
  double xu[NX + NU];
  double costate[FX];
  double multiplier[NR];
} Knot;

/* The buffers that Python owns. */
typedef struct {
  const Settings *settings;
  const Scales *scales;
  const double (*bounds)[NX + NU];
  const Request *request;
  const double *state;
  const double *target;
  const double *slide;
  const double (*parameters)[NP];
  const int32_t *modes;
  const double *cost_weight;
  const double (*reference)[NX + NU];
  const double (*weights)[NX + NU];
  const double *backoff;
  FreePhase *phases;
  Knot *knots;
  double *linear_rows;
  Report *report;
  Statistics *statistics;
} Shared;

/* One knot of the quadratic subproblem, with its factors and its answer. */
typedef struct {
  Derivatives derivatives;
  ALIGNED double gradient[ZP]; /* of the Lagrangian */
  ALIGNED double defect[XP];
  ALIGNED double gain[FU][ZP]; /* input j's, on the variables before it */
  ALIGNED double value_hessian[FX][XP];
  ALIGNED double value_gradient[XP];
  ALIGNED double step[ZP];
  ALIGNED double costate_step[XP];
  double inverse_pivot[FU];
  double feedforward[FU];
  double tracking_curvature[NZ];
  double lowest_input[FU];
  double highest_input[FU];
  double guess[NZ]; /* where the interior point began */
  double start[NZ]; /* where the line search began */
  double start_costate[FX];
} Stage;

/* A phase of free length, each of whose steps lasts for `stretch` periods: h. */
typedef struct {
  int first;
  int steps;
  double least;
  double most;
  double stretch;
  double start;    /* where the line search began */
  double gradient; /* of the Lagrangian */
  double inverse_pivot;
  double feedforward;
  double step;
} Phase;

/* What h adds to a `Stage`. Its value gains dh (value_cross' dx + value_slope + dh curvature / 2). */
typedef struct {
  Phase *phase;
  double gradient;      /* the knot's share of its phase's */
  double generated[NZ]; /* the gradient of the generated function */
  double motion[FX];    /* f(x, u) - x */
  double slope[FX];     /* the same, where the derivatives were taken */
  double cross[NZ];     /* the Lagrangian's second derivative to z and h */
  double coupling[FU];  /* of each input to h, as that input is eliminated */
  double value_cross[FX];
  double value_curvature;
  double value_slope;
} Border;

/* Every inequality and target of the horizon: NR for each knot, FX for the target, and then two
 * for each phase of free length.
 * Row i pays max(low y, high y) for y = value + J dz, so its multiplier lies in [low, high]. */
typedef struct {
  double *in_force; /* 1 or 0 */
  double *scale;
  double *per_scale;
  double *shift; /* the backoff, less a bound's value */
  double *low;
  double *high;
  double *value;
  double *multiplier;
  double *start_multiplier; /* where the line search began */
  double *new_multiplier;   /* the subproblem's */

  /* The linear solve takes new_multiplier = multiplier + offset + weight * moved. */
  double *offset;
  double *weight; /* sigma */
  double *moved;  /* J dz */

  double *side; /* in the active set: -1 at low, 0 on the row, 1 at high */

  /* In the interior point: y = over - under, and the multiplier's distances from its limits. */
  double *under;
  double *over;
  double *to_low;
  double *to_high;
  double *per_low;
  double *per_high;
  double *under_step;
  double *over_step;
  double *multiplier_step;
  double *gap;

  int count;
} Rows;

#define EACH_ROW(i, rows, clauses) PRAGMA(omp simd clauses) for (int i = 0; i < (rows).count; i++)

/* Up to BATCH knots of one mode. Spare lanes repeat the first. */
typedef struct {
  int mode;
  int count;
  int knots[BATCH];
} Group;

typedef struct {
  Point point;
  Batch results[RESULTS];
  Batch slots[SLOTS];
  Shared in;
  Stage *stages;
  Group *groups;
  Phase *phases;
  Border *borders;
  Rows rows;
  int phase_count;
  int group_count;
  int steps;
  int factorisations;
  Stop stop;
  bool factors_fit_sides; /* whether the factors are those of `rows.side` and the derivatives */
  double deadline;
  double checked_at;
  double longest_interval; /* between two checks: there must be time for one more */
  double scale[NZ];
  double per_scale[NZ];
  double slide[FX];      /* the target's row i is x[i] - slide[i] x[pivot] */
  int pivot;             /* the state that says how far the target has slid */
  double cost_scale;     /* the size of this problem's cost */
  double merit_scale;    /* the size of the cost that the penalty is a multiple of */
  double regularisation; /* added to the Hessian, for a step of one scale in each variable */
  double compliance;     /* of an active row, for one scale of violation */
} Workspace;

/* The index of the target's first row. */
INLINE int target_rows(const Workspace *w) {
  return (w->steps + 1) * NR;
}

/* Seconds, on a clock that only goes forward. */
double now(void);

/* Notes a limit that has been reached in `w->stop`, and returns whether the solve is over. */
bool must_stop(Workspace *w);

/* Returns NULL if there is no memory. */
EXPORT Workspace *pwmpc_create(int horizon, const Shared *shared);
EXPORT void pwmpc_destroy(Workspace *w);

#endif
