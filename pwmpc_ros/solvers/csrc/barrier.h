/* Newton's method on the barrier conditions of each row:
 *
 *   value + J dz = over - under,   under * to_low = barrier,   over * to_high = barrier. */
#ifndef PWMPC_BARRIER_H
#define PWMPC_BARRIER_H

#include "workspace.h"

/* The longest shares of a step that keep the slacks, and the multipliers, within their limits. */
typedef struct {
  double primal;
  double dual;
} Shares;

/* Puts every row on the central path of this barrier, with a small multiplier. */
void centre_rows(Workspace *w, double barrier);

/* Sets each row's weight. */
void weigh_rows(Workspace *w);

/* Finds the Newton step on the factors at hand. */
Shares newton_step(Workspace *w, double barrier);

void advance_slacks(Workspace *w, double share);

/* Sets the new multipliers too, so that a step of the plan leaves them as they are. */
void advance_multipliers(Workspace *w, double share);

#endif
