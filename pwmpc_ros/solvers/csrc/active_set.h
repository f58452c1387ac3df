/* The quadratic subproblem of one SQP iteration.
 *
 * From one tick to the next the active set changes little, so we try the last one and let it
 * correct itself: one factorisation if it was right.
 *
 * An active row is held by a proximal term: it may give way by the compliance times the change in
 * its multiplier. That keeps the recursion well conditioned when rows conflict, and vanishes from
 * the answer on convergence. */
#ifndef PWMPC_ACTIVE_SET_H
#define PWMPC_ACTIVE_SET_H

#include "workspace.h"

typedef enum { SOLVED, UNSETTLED, NOT_CONVEX } Outcome;

/* Sets the stages' steps and the rows' new multipliers. */
Outcome active_set(Workspace *w);

INLINE double least_regularisation(const Workspace *w) {
  return w->in.settings->least_regularisation * __builtin_sqrt(w->cost_scale * w->merit_scale);
}

INLINE void regularise_more(Workspace *w) {
  w->regularisation = MAX(10 * w->regularisation, least_regularisation(w));
  w->factors_fit_sides = false;
}

INLINE void regularise_less(Workspace *w) {
  if (w->regularisation == 0) return;
  w->regularisation = w->regularisation > 5 * least_regularisation(w) ? 0.1 * w->regularisation : 0;
  w->factors_fit_sides = false;
}

#endif
