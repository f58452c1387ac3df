/* What `codegen.py` writes for each system. `sizes.h` defines:
 *
 *   NX, NU   the states and inputs, of which FX and FU are free
 *   NP       the parameters
 *   NB, NG   a knot's finite bounds, and its further rows
 *   MODES    the modes
 *   BATCH    the knots of one mode that a generated function takes at once
 *   SLOTS    the working space of a function that runs in pieces, or from a tape
 *
 * It also holds the index tables FREE, BOUND_AT, BOUND_SIGN, ROW_KIND and ROW_USES_INPUT, and the
 * place of each result that is not always zero. A knot's free variables are z = [x, u]. */
#ifndef PWMPC_MODEL_H
#define PWMPC_MODEL_H

#include "sizes.h"
#include "vector.h"

#define NZ (FX + FU)
#define NR (NB + NG)
#define ZP PADDED(NZ)
#define XP PADDED(FX)

typedef enum { UNUSED, INPUT_BOUND, STATE_BOUND, REGION, CONSTRAINT, GOAL } RowKind;

/* One number for each knot of a batch. */
typedef double Batch __attribute__((vector_size(8 * BATCH), aligned(8 * MIN(BATCH, 8))));

typedef struct {
  Batch xu[NX + NU];
  Batch parameters[NP];
  Batch cost_weight;
  Batch costate[FX];
  Batch multiplier[NG];
} Point;

/* The gradient is that of the Lagrangian: cost + costate' next + multiplier' rows. */
typedef struct {
  Batch cost;
  Batch next[FX];
  Batch gradient[NZ];
  Batch rows[NG];
} Values;

typedef void BatchFunction(const Batch *point, Batch *results, Batch *slots);
typedef void ScalarFunction(const double *arguments, double *results);

/* By mode. The second gives the Lagrangian's Hessian and the Jacobians of the step and the rows,
 * and the third the rows and their Jacobian to every state and input. */
extern BatchFunction *const VALUES[MODES];
extern BatchFunction *const DERIVATIVES[MODES];
extern BatchFunction *const LINEAR_ROWS[MODES];

/* By mode, from [x, u, parameters]: the steered inputs, and the next steered states. */
extern ScalarFunction *const STEER[MODES];
extern ScalarFunction *const CARRY[MODES];

#endif
