#include "riccati.h"

#include "stretch.h"

/* Adds J' diag(weight) J of knot k's rows, and returns what is still due on the diagonal. */
INLINE void add_rows(const Workspace *w, int k, double m[NZ][ZP], double diagonal[NZ]) {
  const Stage *stage = w->stages + k;
  const double *weight = w->rows.weight + k * NR;
  FOR (j, NZ) {
    const double regularisation = w->regularisation * w->per_scale[j] * w->per_scale[j];
    diagonal[j] = stage->tracking_curvature[j] + regularisation;
  }
  PRAGMA(GCC unroll 32)
  FOR (b, NB) diagonal[BOUND_AT[b]] += weight[b];
  FOR (g, NG) {
    if (weight[NB + g] == 0) continue;
    const double *row = stage->derivatives.rows[g];
    UNROLLED (i, NZ) {
      if (NZ <= 8 || row[i] != 0) add_multiple(m[i], weight[NB + g] * row[i], row, i + 1);
    }
  }
}

INLINE void keep_value_hessian(Stage *stage, const double m[NZ][ZP], const double diagonal[NZ]) {
  UNROLLED (i, FX) {
    FOR (j, i) {
      stage->value_hessian[i][j] = m[i][j];
      stage->value_hessian[j][i] = m[i][j];
    }
    stage->value_hessian[i][i] = m[i][i] + diagonal[i];
  }
}

/* Eliminates the inputs from M, the last first, as an L D L' factorisation does. */
INLINE bool eliminate_inputs(const Workspace *w, Stage *stage, double m[NZ][ZP],
                             const double diagonal[NZ]) {
  PRAGMA(GCC unroll 2)
  for (int j = NZ - 1; j >= FX; j--) {
    const double pivot = m[j][j] + diagonal[j];
    if (!(pivot * w->scale[j] * w->scale[j] > LEAST_PIVOT * w->merit_scale)) return false;
    const double inverse = 1 / pivot;
    double *gain = stage->gain[j - FX];
    stage->inverse_pivot[j - FX] = inverse;
    FOR (v, VECTORS(j)) AS_VECTORS(gain)[v] = inverse * AS_VECTORS(m[j])[v];
    UNROLLED (i, j) add_multiple(m[i], -m[j][i], gain, i + 1);
  }
  return true;
}

bool factorise(Workspace *w, int from) {
  const double began = now();
  const int end = target_rows(w);
  ALIGNED double m[NZ][ZP] = {0};
  ALIGNED double product[FX][ZP] = {0};
  double diagonal[NZ];
  bool convex = true;
  Stage *last = w->stages + w->steps;
  add_hessian(m, &last->derivatives);
  add_rows(w, w->steps, m, diagonal);
  FOR (i, FX) {
    const double weight = w->rows.in_force[end + i] * w->rows.weight[end + i];
    diagonal[i] += weight;
    if (i <= w->pivot || !w->slide[i]) continue;
    diagonal[w->pivot] += weight * w->slide[i] * w->slide[i];
    m[i][w->pivot] -= weight * w->slide[i];
  }
  keep_value_hessian(last, m, diagonal);

  for (int k = MIN(from, w->steps - 1); k >= 0 && convex; k--) {
    Stage *stage = w->stages + k;
    stage_hessian(m, &stage->derivatives, stage[1].value_hessian, product);
    add_rows(w, k, m, diagonal);
    convex = eliminate_inputs(w, stage, m, diagonal);
    keep_value_hessian(stage, m, diagonal);
    if (convex && phase_of(w, k)) convex = factorise_stretch(w, k);
  }
  w->factorisations++;
  w->in.statistics->factorisation_seconds += now() - began;
  return convex;
}

/* The Lagrangian's gradient at knot k, with J' offset of its rows added. */
INLINE void load_gradient(const Workspace *w, int k, double *q) {
  const Stage *stage = w->stages + k;
  const double *offset = w->rows.offset + k * NR;
  copy(q, stage->gradient, NZ);
  PRAGMA(GCC unroll 32)
  FOR (b, NB) {
    Vector direction = {0};
    direction[BOUND_AT[b] % LANES] = BOUND_SIGN[b];
    AS_VECTORS(q)[BOUND_AT[b] / LANES] += offset[b] * direction;
  }
  FOR (g, NG) add_multiple(q, offset[NB + g], stage->derivatives.rows[g], NZ);
}

static void substitute_backwards(Workspace *w) {
  const int end = target_rows(w);
  ALIGNED double q[ZP];
  load_gradient(w, w->steps, q);
  FOR (i, FX) {
    const double offset = w->rows.in_force[end + i] * w->rows.offset[end + i];
    q[i] += offset;
    q[w->pivot] -= w->slide[i] * offset;
  }
  copy(w->stages[w->steps].value_gradient, q, FX);
  for (int k = w->steps - 1; k >= 0; k--) {
    Stage *stage = w->stages + k;
    ALIGNED double ahead[XP] = {0};
    FOR (i, FX) add_multiple(ahead, stage->defect[i], stage[1].value_hessian[i], FX);
    add_multiple(ahead, 1, stage[1].value_gradient, FX);
    load_gradient(w, k, q);
    add_pulled_back(q, &stage->derivatives, ahead);
    PRAGMA(GCC unroll 2)
    for (int j = FU - 1; j >= 0; j--) {
      const double slope = q[FX + j];
      stage->feedforward[j] = slope * stage->inverse_pivot[j];
      add_multiple(q, -slope, stage->gain[j], FX + j);
    }
    copy(stage->value_gradient, q, FX);
    if (phase_of(w, k)) substitute_stretch(w, k, ahead);
  }
}

static void substitute_forwards(Workspace *w) {
  const int end = target_rows(w);
  double states[FX] = {0};
  FOR (k, w->steps + 1) {
    Stage *stage = w->stages + k;
    ALIGNED double step[ZP] = {0};
    FOR (i, FX) step[i] = states[i];
    if (phase_of(w, k)) {
      advance_stretch(w, k, step, states);
    } else if (k < w->steps) {
      apply_feedback(stage, stage->feedforward, step);
      push_forward(states, &stage->derivatives, step);
    }
    if (k < w->steps) FOR (i, FX) states[i] += stage->defect[i];
    double *moved = w->rows.moved + k * NR;
    FOR (b, NB) moved[b] = BOUND_SIGN[b] * step[BOUND_AT[b]];
    FOR (g, NG) moved[NB + g] = dot(stage->derivatives.rows[g], step, NZ);
    copy(stage->step, step, NZ);
  }
  FOR (i, FX) {
    const double moved = states[i] - w->slide[i] * states[w->pivot];
    w->rows.moved[end + i] = w->rows.in_force[end + i] * moved;
  }
}

void substitute(Workspace *w) {
  const double began = now();
  substitute_backwards(w);
  substitute_forwards(w);
  w->in.statistics->substitution_seconds += now() - began;
}

void recover_costates(Workspace *w) {
  FOR (k, w->steps) {
    const Stage *next = w->stages + k + 1;
    ALIGNED double sum[XP];
    copy(sum, next->value_gradient, FX);
    FOR (i, FX) add_multiple(sum, next->step[i], next->value_hessian[i], FX);
    copy(w->stages[k].costate_step, sum, FX);
  }
  recover_stretch_costates(w);
}
