/* Evaluates the model along the plan, a batch of knots at a time. */
#ifndef PWMPC_EVALUATION_H
#define PWMPC_EVALUATION_H

#include <math.h>

#include "workspace.h"

/* The errors are in scales, and infinite if anything is not finite. */
typedef struct {
  double cost;
  double defect;   /* the largest */
  double gradient; /* the largest, relaxed where costates are large */
  double residual; /* of the optimality conditions, as a multiple of what is allowed */
} Evaluation;

/* Sets each stage's gradient and defect, and each row's value. */
Evaluation evaluate(Workspace *w);

INLINE bool unfinished(Workspace *w, Evaluation current) {
  return isfinite(current.residual) && current.residual > 1 && !must_stop(w);
}

/* Judges the plan that was evaluated last. */
Score score(const Workspace *w, Evaluation evaluation);

/* Sets each stage's derivatives. */
void linearise(Workspace *w);

/* Returns the values at knot k, in every lane. */
const Values *evaluate_knot(Workspace *w, int k);

/* Fills `linear_rows`, as `Solver.linearise_rows` returns them. */
EXPORT void pwmpc_linearise_rows(Workspace *w);

#endif
