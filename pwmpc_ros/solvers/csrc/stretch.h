/* Phases of free length. Each step of such a phase lasts for h periods:
 *
 *   next = x + h (f(x, u) - x),   at h times the system's cost.
 *
 * To the recursion h is one more state, which is eliminated where its phase begins. */
#ifndef PWMPC_STRETCH_H
#define PWMPC_STRETCH_H

#include <stddef.h>

#include "workspace.h"

/* The phase of step k, or NULL if that step lasts for one period. */
INLINE Phase *phase_of(const Workspace *w, int k) {
  return w->phase_count ? w->borders[k].phase : NULL;
}

INLINE double stretch_of(const Workspace *w, int k) {
  const Phase *phase = phase_of(w, k);
  return phase ? phase->stretch : 1;
}

/* The index of the first of the phases' rows. Each has two: its least and its greatest length. */
INLINE int phase_rows(const Workspace *w) {
  return target_rows(w) + FX;
}

/* Reads the phases, with h = 1 where their limits allow, and sets up their rows. */
void load_phases(Workspace *w);

/* Puts each h back where it began. */
void reset_stretches(Workspace *w);

/* Stretches a knot's generated `values`, whose costate and cost weight were multiplied by h. */
void stretch_values(Workspace *w, int k, Values *values, int lane);

/* The same for its derivatives. Its rows' Jacobian must have been taken. */
void stretch_derivatives(Workspace *w, int k, Batch *results, int lane);

/* Sets the phases' rows and gradients, and returns their cost. `error` is the largest gradient. */
double evaluate_phases(Workspace *w, double *error);

/* Adds h to knot k's factors, once they have been made. Returns whether they are still convex. */
bool factorise_stretch(Workspace *w, int k);

/* Adds h to knot k's value gradient. `ahead` is the next one's, at the defect. */
void substitute_stretch(Workspace *w, int k, const double *ahead);

/* Completes the step of knot k, whose states are set, and finds the `next` states' step. */
void advance_stretch(Workspace *w, int k, double *step, double *next);

/* Adds the effect of h to the step of each costate. */
void recover_stretch_costates(Workspace *w);

/* Moves each h by a share of its step, from where `note_start` found it. */
void step_stretches(Workspace *w, double share);

#endif
