/* A knot's derivatives as whole matrices, and the products that the recursion takes of them. */
#ifndef PWMPC_DENSE_H
#define PWMPC_DENSE_H

#include <stddef.h>

#include "model.h"

/* A product is summed in tiles that fit the registers: this many rows, of two vectors each. */
#define TILE_ROWS 4

/* H, F and J. Only the Hessian's lower triangle is filled. */
typedef struct {
  ALIGNED double hessian[NZ][ZP];
  ALIGNED double dynamics[FX][ZP];
  ALIGNED double rows[NG][ZP];
} Derivatives;

/* Takes H and F from one lane of a generated function's results. */
INLINE void take_step_derivatives(Derivatives *d, const Batch *results, int lane) {
  PRAGMA(GCC unroll 64)
  FOR (i, HESSIAN_ENTRIES) d->hessian[HESSIAN_AT[i][0]][HESSIAN_AT[i][1]] = results[i][lane];
  results += HESSIAN_ENTRIES;
  PRAGMA(GCC unroll 64)
  FOR (i, DYNAMICS_ENTRIES) d->dynamics[DYNAMICS_AT[i][0]][DYNAMICS_AT[i][1]] = results[i][lane];
}

/* m += H */
INLINE void add_hessian(double m[NZ][ZP], const Derivatives *d) {
  FOR (i, NZ) add_multiple(m[i], 1, d->hessian[i], NZ);
}

/* One tile of `result = start + left' right`. `left` has FX rows, `left_stride` apart. */
INLINE void multiply_tile(double result[][ZP], const double start[][ZP], const double *left,
                          int left_stride, const double right[][ZP], int row, int rows, int column,
                          int columns) {
  Vector sum[TILE_ROWS][2];
  FOR (i, rows) {
    FOR (v, columns) sum[i][v] = start ? AS_VECTORS(start[row + i])[column + v] : (Vector){0};
  }
  FOR (k, FX) {
    FOR (i, rows) {
      const double factor = left[k * left_stride + row + i];
      FOR (v, columns) sum[i][v] += factor * AS_VECTORS(right[k])[column + v];
    }
  }
  FOR (i, rows) {
    FOR (v, columns) AS_VECTORS(result[row + i])[column + v] = sum[i][v];
  }
}

INLINE void multiply_rows(double result[][ZP], const double start[][ZP], const double *left,
                          int left_stride, const double right[][ZP], int row, int rows, int width) {
  const int vectors = VECTORS(width);
  FOR (pair, vectors / 2) {
    multiply_tile(result, start, left, left_stride, right, row, rows, 2 * pair, 2);
  }
  if (vectors % 2)
    multiply_tile(result, start, left, left_stride, right, row, rows, vectors - 1, 1);
}

/* `result = start + left' right`, with `height` rows. With a `start`, only the lower triangle. */
INLINE void multiply(double result[][ZP], const double start[][ZP], const double *left,
                     int left_stride, const double right[][ZP], int height) {
  const int rest = height % TILE_ROWS;
  for (int row = 0; row < height - rest; row += TILE_ROWS) {
    const int width = start ? row + TILE_ROWS : NZ;
    multiply_rows(result, start, left, left_stride, right, row, TILE_ROWS, width);
  }
  if (rest) multiply_rows(result, start, left, left_stride, right, height - rest, rest, NZ);
}

/* The lower triangle of m = H + F' P F. `product` is working space, with zeros for padding. */
INLINE void stage_hessian(double m[NZ][ZP], const Derivatives *d, const double p[FX][XP],
                          double product[FX][ZP]) {
  multiply(product, NULL, p[0], XP, d->dynamics, FX);
  multiply(m, d->hessian, d->dynamics[0], ZP, product, NZ);
}

/* q += F' ahead */
INLINE void add_pulled_back(double *q, const Derivatives *d, const double *ahead) {
  FOR (i, FX) add_multiple(q, ahead[i], d->dynamics[i], NZ);
}

/* next = F step */
INLINE void push_forward(double *next, const Derivatives *d, const double *step) {
  FOR (i, FX) next[i] = dot(d->dynamics[i], step, NZ);
}

#endif
