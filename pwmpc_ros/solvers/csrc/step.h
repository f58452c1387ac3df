/* Moves the plan along the subproblem's answer. */
#ifndef PWMPC_STEP_H
#define PWMPC_STEP_H

#include "evaluation.h"

/* Makes the plan as it stands the start of the steps that follow. */
void note_start(Workspace *w);

/* Moves the plan a share of the way from the start to the answer, and evaluates it there. */
Evaluation take_step(Workspace *w, double share);

/* Takes as much of the step as an exact penalty function allows, and adapts the regularisation.
 * A step that brings the residual well below `best_residual` is taken whatever the function says.
 */
Evaluation line_search(Workspace *w, Evaluation from, double best_residual);

/* Where the inputs can hardly move a row, its multiplier creeps unless it is held more tightly. */
void tighten_if_slow(Workspace *w, Evaluation from, Evaluation to);

/* Closes the defects of an unfinished plan, by simulating it under a feedback that tracks it. */
Evaluation close_defects(Workspace *w);

#endif
