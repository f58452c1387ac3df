/* Loops, and short vectors in the portable form that GCC and Clang share. The compiler turns them
 * into AVX, SSE or NEON instructions, or into plain ones. */
#ifndef PWMPC_VECTOR_H
#define PWMPC_VECTOR_H

#define PRAGMA(text) _Pragma(#text)
#define FOR(i, n) for (int i = 0; i < (n); i++)
#define UNROLLED(i, n) PRAGMA(GCC unroll 8) FOR (i, n)
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define CLIP(value, low, high) MIN(MAX(value, low), high)
#define INLINE static inline __attribute__((always_inline))

#ifndef LANES
#define LANES 4
#endif

typedef double Vector __attribute__((vector_size(8 * LANES), may_alias));

/* An array that is read as vectors is ALIGNED, and PADDED with zeros to a whole number of them. */
#define ALIGNED _Alignas(8 * LANES)
#define VECTORS(count) (((count) + LANES - 1) / LANES)
#define PADDED(count) (VECTORS(count) * LANES)
#define AS_VECTORS(array) ((Vector *)(array))

/* sum += factor * term, over `count` entries and their padding. */
INLINE void add_multiple(double *sum, double factor, const double *term, int count) {
  FOR (v, VECTORS(count)) AS_VECTORS(sum)[v] += factor * AS_VECTORS(term)[v];
}

INLINE void copy(double *to, const double *from, int count) {
  FOR (v, VECTORS(count)) AS_VECTORS(to)[v] = AS_VECTORS(from)[v];
}

INLINE double dot(const double *a, const double *b, int count) {
  Vector products = AS_VECTORS(a)[0] * AS_VECTORS(b)[0];
  for (int v = 1; v < VECTORS(count); v++) products += AS_VECTORS(a)[v] * AS_VECTORS(b)[v];
#if LANES == 4
  return (products[0] + products[2]) + (products[1] + products[3]);
#else
  double sum = products[0];
  for (int lane = 1; lane < LANES; lane++) sum += products[lane];
  return sum;
#endif
}

#endif
