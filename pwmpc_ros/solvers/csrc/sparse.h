/* The derivatives of a large model whose Jacobian F is mostly zeros, kept as lists of entries.
 * `dense.h` has the same functions, and says what they do. */
#ifndef PWMPC_SPARSE_H
#define PWMPC_SPARSE_H

#include <string.h>

#include "model.h"

typedef struct {
  double hessian[HESSIAN_ENTRIES];
  double dynamics[DYNAMICS_ENTRIES];
  ALIGNED double rows[NG][ZP];
} Derivatives;

#define EACH_IN_COLUMN(entry, column) \
  for (int entry = DYNAMICS_COLUMNS[column]; entry < DYNAMICS_COLUMNS[column + 1]; entry++)

INLINE void take_step_derivatives(Derivatives *d, const Batch *results, int lane) {
  FOR (i, HESSIAN_ENTRIES) d->hessian[i] = results[i][lane];
  FOR (i, DYNAMICS_ENTRIES) d->dynamics[i] = results[HESSIAN_ENTRIES + i][lane];
}

INLINE void add_hessian(double m[NZ][ZP], const Derivatives *d) {
  FOR (i, HESSIAN_ENTRIES) m[HESSIAN_AT[i][0]][HESSIAN_AT[i][1]] += d->hessian[i];
}

/* Rows `first` to `last` of `result = F' right`, for `width` columns. */
INLINE void multiply(double result[NZ][ZP], const Derivatives *d, const double *right, int stride,
                     int first, int last, int width) {
  for (int row = first; row < last; row++) {
    Vector sum[VECTORS(NZ)] = {0};
    EACH_IN_COLUMN (entry, row) {
      const Vector *terms = AS_VECTORS(right + DYNAMICS_AT[entry][0] * stride);
      PRAGMA(GCC unroll 16)
      FOR (v, VECTORS(width)) sum[v] += d->dynamics[entry] * terms[v];
    }
    PRAGMA(GCC unroll 16)
    FOR (v, VECTORS(width)) AS_VECTORS(result[row])[v] = sum[v];
  }
}

INLINE void stage_hessian(double m[NZ][ZP], const Derivatives *d, const double p[FX][XP],
                          double product[FX][ZP]) {
  multiply(m, d, p[0], XP, 0, NZ, FX);
  FOR (i, FX) {
    FOR (j, NZ) product[i][j] = m[j][i];
  }
  multiply(m, d, product[0], ZP, 0, NZ / 2, NZ / 2);
  multiply(m, d, product[0], ZP, NZ / 2, NZ, NZ);
  add_hessian(m, d);
}

INLINE void add_pulled_back(double *q, const Derivatives *d, const double *ahead) {
  FOR (column, NZ) {
    double sum = 0;
    EACH_IN_COLUMN (entry, column) sum += d->dynamics[entry] * ahead[DYNAMICS_AT[entry][0]];
    q[column] += sum;
  }
}

INLINE void push_forward(double *next, const Derivatives *d, const double *step) {
  memset(next, 0, FX * sizeof(double));
  FOR (i, DYNAMICS_ENTRIES) next[DYNAMICS_AT[i][0]] += d->dynamics[i] * step[DYNAMICS_AT[i][1]];
}

#endif
