/* Reads a problem into the workspace. */
#ifndef PWMPC_PROBLEM_H
#define PWMPC_PROBLEM_H

#include "workspace.h"

/* How many times the penalty an input bound carries. The iterates are clipped as well. */
#define HARD 1e5

/* Sorts the knots into groups of one mode, and gives every lane the first knot's parameters. */
void group_knots(Workspace *w);

/* Sets the curvature of the tracking cost, and the scales that `merit_scale` in Python gives. */
void load_cost(Workspace *w);

/* Sets all that a solve depends on, so that nothing is left of the one before. */
void load_problem(Workspace *w);

/* Writes the rows' multipliers back into the table. */
void store_multipliers(Workspace *w);

/* Sets every multiplier to zero. Those of a solve that went nowhere would spoil the next one. */
void forget_multipliers(Workspace *w);

/* Gives each lane the parameters of its own knot, if they differ from knot to knot. */
INLINE void load_parameters(Workspace *w, const Group *group) {
  if (!w->in.request->parameters_by_knot) return;
  FOR (lane, BATCH) {
    FOR (i, NP) w->point.parameters[i][lane] = w->in.parameters[group->knots[lane]][i];
  }
}

INLINE void clip_inputs(Workspace *w, int k) {
  const Stage *stage = w->stages + k;
  FOR (j, FU) {
    double *input = w->in.knots[k].xu + FREE[FX + j];
    *input = CLIP(*input, stage->lowest_input[j], stage->highest_input[j]);
  }
}

INLINE double cost_weight(const Workspace *w, int k) {
  if (k == w->steps) return 0;
  return w->in.request->weights_by_knot ? w->in.cost_weight[k] : w->in.request->cost_weight;
}

#endif
