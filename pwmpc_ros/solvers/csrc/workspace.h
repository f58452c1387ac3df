/* The solver's data. `model.h`, generated for each system, gives the sizes:
 * NX states and NU inputs, of which FX and FU are free; NB finite bounds; NG further rows a step.
 * A step's free variables are z = [free inputs, free states]. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <blasfeo_common.h>
#include <blasfeo_d_aux.h>
#include <blasfeo_d_blasfeo_api.h>

#include "model.h"

#define NZ (FU + FX)
#define NR (NB + NG)
#define FOR(i, n) for (int i = 0; i < (n); i++)
#define PRAGMA(text) _Pragma(#text)
#define EACH_ROW(i, clauses) PRAGMA(omp simd clauses) FOR(i, r.count)
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define MIN(a, b) ((a) < (b) ? (a) : (b))

typedef struct {
  int64_t steps, tracking, effort, goal_set;
  double target_weight, penalty, tolerance, seconds;
} Request;

typedef struct { double cost, slack, violation, miss, defect; } Score;
typedef struct { Score guess, answer; int64_t stop, iterations; } Report;

/* One row of a plan's table. The last knot's costate is the multiplier of the target. */
typedef struct { double xu[NX + NU], costate[FX], multiplier[NR]; } Knot;

/* The buffers that Python owns. */
typedef struct {
  const Request *request;
  Report *report;
  const int32_t *modes;
  const double *target, *parameters, (*bounds)[NX + NU], (*reference)[NX + NU], (*weights)[NX + NU];
  const double *cost_weight, *backoff;
  Knot *knots;
} Shared;

/* What the generated functions write. Only the Hessian's lower triangle is filled. */
typedef struct { double cost, next[FX], lagrangian_gradient[NZ], rows[NG]; } Values;
typedef struct { double gradient[NZ], hessian[NZ][NZ], dynamics[FX][NZ], rows[NG][NZ]; } Derivatives;

/* One step of the quadratic subproblem, with its factors and its answer. */
typedef struct {
  Derivatives d;
  double defect[FX];
  double factor[NZ][FU], inverse_pivot[FU], value_hessian[FX][FX];
  double value_gradient[FX], feedforward[FU];
  double dz[NZ], costate[FX];
} Stage;

/* Every inequality and target of the horizon, NR a knot and then FX for the target. Row i pays
 * max(low * y, high * y) for y = value + J dz, so its multiplier lies in [low, high]. */
typedef struct {
  double *value, *low, *high;
  double *centre;             /* the multiplier at the current iterate */
  double *multiplier;         /* the subproblem's */
  double *stiffness, *offset; /* the linear solve takes multiplier = offset + stiffness * J dz */
  double *moved;              /* J dz */
  double *side;               /* active set: -1 at low, 0 on the row, 1 at high */
  double *under, *over, *to_low, *to_high; /* interior point: y = over - under, and their duals */
  double *per_low, *per_high, *per_under, *per_over; /* their reciprocals */
  double *d_under, *d_over, *d_multiplier, *aim_under, *aim_over, *gap;
  int count;
} Rows;

typedef struct {
  Shared in;
  int steps;
  double deadline;
  int factorisations;
  double damping;     /* added to the Hessian's diagonal where it is not convex */
  double compliance;  /* of a row that holds: see qp.h */
  double pinned[FX];  /* 1 where the target fixes a state, else 0 */
  int free_end;       /* whether any state is not pinned */
  Stage *stage;
  Knot *previous;
  Rows row;
  struct blasfeo_dmat dynamics, product, hessian, value;
  void *matrices;
} Workspace;

enum { UNUSED = 0, GOAL = 5 };

/* Whether knot k keeps its row g. The first state is given, and the last has no input. */
static inline int row_is_on(const Workspace *w, int k, int g) {
  int mode = w->in.modes[k];
  if (KIND[mode][NB + g] == UNUSED) return 0;
  if (KIND[mode][NB + g] == GOAL) return k == w->steps && w->in.request->goal_set;
  if (k == w->steps) return w->free_end && !USES_INPUT[mode][NB + g];
  return k > 0 || USES_INPUT[mode][NB + g];
}

#define STUCK 1e8 /* a damping at which no step gets anywhere */

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

static int must_stop(const Workspace *w) {
  if (w->factorisations >= w->in.request->effort || w->damping > STUCK) return 1;
  return now() > w->deadline;
}

void pwmpc_destroy(Workspace *w) {
  free(w->stage);
  free(w->previous);
  free(w->row.value);
  free(w->matrices);
  free(w);
}

Workspace *pwmpc_create(int horizon, const Shared *shared) {
  Workspace *w = calloc(1, sizeof *w);
  if (!w) return NULL;
  size_t rows = (size_t)(horizon + 1) * NR + FX, arrays = offsetof(Rows, count) / sizeof(double *);
  size_t matrix = (blasfeo_memsize_dmat(NZ, NZ) + 63) / 64 * 64;
  w->in = *shared;
  w->stage = calloc(horizon + 1, sizeof(Stage));
  w->previous = calloc(horizon + 1, sizeof(Knot));
  w->row.value = calloc(rows * arrays, sizeof(double));
  w->matrices = aligned_alloc(64, 4 * matrix);
  if (!w->stage || !w->previous || !w->row.value || !w->matrices) {
    pwmpc_destroy(w);
    return NULL;
  }
  double *array[sizeof(Rows) / sizeof(double *)];
  FOR(i, (int)arrays) array[i] = w->row.value + i * rows;
  memcpy(&w->row, array, offsetof(Rows, count));
  memset(w->matrices, 0, 4 * matrix);
  struct blasfeo_dmat *each[] = {&w->dynamics, &w->product, &w->hessian, &w->value};
  FOR(i, 4) blasfeo_create_dmat(NZ, NZ, each[i], (char *)w->matrices + i * matrix);
  return w;
}
