/* Solves from a poor guess, by an interior-point method on the nonlinear problem.
 *
 * Far from a solution, solving each subproblem to the end wastes work on active sets that the next
 * one throws away. This takes one Newton step for each linearisation, under a barrier that falls as
 * the plan settles, with a filter line search and a correction of the inertia as in IPOPT. */
#ifndef PWMPC_INTERIOR_POINT_H
#define PWMPC_INTERIOR_POINT_H

#include "evaluation.h"

Evaluation interior_point(Workspace *w, Evaluation guess, double barrier);

/* Returns the barrier at which the solve that gave the guess was cut off, or 0 if it was not. */
double barrier_of_guess(const Workspace *w);

#endif
