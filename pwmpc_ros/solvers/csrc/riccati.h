/* Solves the subproblem's linear system by a Riccati recursion, in time linear in the horizon. */
#ifndef PWMPC_RICCATI_H
#define PWMPC_RICCATI_H

#include "workspace.h"

/* A smaller pivot, in scales, means that the subproblem is not convex. */
#define LEAST_PIVOT 1e-12

/* Factorises from knot `from` back to the first; later knots keep their factors.
 * Returns whether the subproblem is convex. */
bool factorise(Workspace *w, int from);

/* Sets each stage's step, and each row's movement. */
void substitute(Workspace *w);

/* Sets the steps of the costates that go with the last substitution. */
void recover_costates(Workspace *w);

/* Completes a step whose states are set, and whose inputs are zero, with the inputs that the
 * factors ask for. */
INLINE void apply_feedback(const Stage *stage, const double *feedforward, double *step) {
  double inputs[FU];
  FOR (j, FU) inputs[j] = -feedforward[j] - dot(stage->gain[j], step, FX);
  FOR (j, FU) {
    for (int later = j + 1; later < FU; later++) {
      inputs[later] -= stage->gain[later][FX + j] * inputs[j];
    }
    step[FX + j] = inputs[j];
  }
}

#endif
