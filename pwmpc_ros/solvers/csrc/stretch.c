#include "stretch.h"

#include <math.h>
#include <string.h>

#include "problem.h"
#include "riccati.h"

#define EACH_PHASE(phase, w) \
  for (Phase *phase = (w)->phases; phase < (w)->phases + (w)->phase_count; phase++)

static int first_row(const Workspace *w, const Phase *phase) {
  return phase_rows(w) + 2 * (int)(phase - w->phases);
}

void reset_stretches(Workspace *w) {
  EACH_PHASE (phase, w) phase->stretch = CLIP(1, phase->least, phase->most);
}

void load_phases(Workspace *w) {
  w->phase_count = w->in.request->phases;
  if (!w->phase_count) return;
  const Rows r = w->rows;
  const double high = HARD * w->in.settings->penalty * w->merit_scale;
  FOR (k, w->steps + 1) w->borders[k].phase = NULL;
  EACH_PHASE (phase, w) {
    const FreePhase *given = w->in.phases + (phase - w->phases);
    phase->first = given->first;
    phase->steps = given->steps;
    phase->least = given->least / given->steps;
    phase->most = given->most / given->steps;
    FOR (k, phase->steps) w->borders[phase->first + k].phase = phase;
    FOR (side, 2) {
      const int i = first_row(w, phase) + side;
      r.in_force[i] = 1;
      r.scale[i] = 1.0 / phase->steps;
      r.per_scale[i] = phase->steps;
      r.shift[i] = side ? -phase->most : phase->least;
      r.low[i] = 0;
      r.high[i] = high * phase->steps;
      r.multiplier[i] = 0;
    }
  }
  w->rows.count += 2 * w->phase_count;
  reset_stretches(w);
}

void stretch_values(Workspace *w, int k, Values *values, int lane) {
  Border *border = w->borders + k;
  const Knot *knot = w->in.knots + k;
  const double h = border->phase->stretch;
  border->gradient = values->cost[lane] / h;
  FOR (j, NZ) border->generated[j] = values->gradient[j][lane];
  FOR (i, FX) {
    const double state = knot->xu[FREE[i]];
    border->motion[i] = values->next[i][lane] - state;
    border->gradient += knot->costate[i] * border->motion[i];
    values->next[i][lane] = state + h * border->motion[i];
    values->gradient[i][lane] += (1 - h) * knot->costate[i];
  }
}

void stretch_derivatives(Workspace *w, int k, Batch *results, int lane) {
  Border *border = w->borders + k;
  Derivatives *d = &w->stages[k].derivatives;
  const double h = border->phase->stretch;
  Batch *dynamics = results + HESSIAN_ENTRIES;
  FOR (i, DYNAMICS_ENTRIES) {
    const bool diagonal = DYNAMICS_AT[i][0] == DYNAMICS_AT[i][1];
    dynamics[i][lane] = h * dynamics[i][lane] + (1 - h) * diagonal;
  }
  take_step_derivatives(d, results, lane);
  const double *multiplier = w->rows.multiplier + k * NR + NB;
  FOR (j, NZ) {
    double stretched = border->generated[j];
    FOR (g, NG) stretched -= multiplier[g] * d->rows[g][j];
    border->cross[j] = stretched / h - (j < FX ? w->in.knots[k].costate[j] : 0);
  }
  FOR (i, FX) border->slope[i] = border->motion[i];
}

double evaluate_phases(Workspace *w, double *error) {
  const Request *request = w->in.request;
  const Rows r = w->rows;
  double cost = 0;
  EACH_PHASE (phase, w) {
    const int row = first_row(w, phase);
    const double change = phase->stretch - 1;
    r.value[row] = -phase->stretch;
    r.value[row + 1] = phase->stretch;
    cost += phase->steps * change * (request->step_price + request->stretch_weight * change);
    phase->gradient = phase->steps * (request->step_price + 2 * request->stretch_weight * change);
    phase->gradient += r.multiplier[row + 1] - r.multiplier[row];
    FOR (k, phase->steps) phase->gradient += w->borders[phase->first + k].gradient;
    *error = MAX(*error, fabs(phase->gradient) / phase->steps);
  }
  return cost;
}

/* The border of the next knot, if it has the same h. */
static const Border *continuation(const Workspace *w, int k) {
  static const Border none;
  return w->borders[k + 1].phase == w->borders[k].phase ? w->borders + k + 1 : &none;
}

bool factorise_stretch(Workspace *w, int k) {
  Stage *stage = w->stages + k;
  Border *border = w->borders + k;
  Phase *phase = border->phase;
  const Border *next = continuation(w, k);
  ALIGNED double ahead[XP] = {0};
  ALIGNED double cross[ZP] = {0};
  FOR (i, FX) ahead[i] = next->value_cross[i];
  FOR (i, FX) add_multiple(ahead, border->slope[i], stage[1].value_hessian[i], FX);
  double curvature = next->value_curvature;
  FOR (i, FX) curvature += border->slope[i] * (ahead[i] + next->value_cross[i]);
  FOR (j, NZ) cross[j] = border->cross[j];
  add_pulled_back(cross, &stage->derivatives, ahead);
  for (int j = FU - 1; j >= 0; j--) {
    const double coupling = cross[FX + j];
    border->coupling[j] = coupling;
    curvature -= coupling * coupling * stage->inverse_pivot[j];
    FOR (i, FX + j) cross[i] -= coupling * stage->gain[j][i];
  }
  FOR (i, FX) border->value_cross[i] = cross[i];
  border->value_curvature = curvature;
  if (k > phase->first) return true;

  const double *weight = w->rows.weight + first_row(w, phase);
  const double own = 2 * w->in.request->stretch_weight + w->regularisation;
  const double pivot = curvature + phase->steps * own + weight[0] + weight[1];
  if (!(pivot > LEAST_PIVOT * w->merit_scale)) return false;
  phase->inverse_pivot = 1 / pivot;
  FOR (i, FX) {
    FOR (j, FX) stage->value_hessian[i][j] -= cross[i] * cross[j] * phase->inverse_pivot;
  }
  return true;
}

void substitute_stretch(Workspace *w, int k, const double *ahead) {
  Stage *stage = w->stages + k;
  Border *border = w->borders + k;
  Phase *phase = border->phase;
  const Border *next = continuation(w, k);
  double slope = next->value_slope;
  FOR (i, FX) slope += next->value_cross[i] * stage->defect[i] + border->slope[i] * ahead[i];
  FOR (j, FU) slope -= border->coupling[j] * stage->feedforward[j];
  border->value_slope = slope;
  if (k > phase->first) return;

  const double *offset = w->rows.offset + first_row(w, phase);
  phase->feedforward = (slope + phase->gradient + offset[1] - offset[0]) * phase->inverse_pivot;
  FOR (i, FX) stage->value_gradient[i] -= border->value_cross[i] * phase->feedforward;
}

void advance_stretch(Workspace *w, int k, double *step, double *next) {
  const Stage *stage = w->stages + k;
  const Border *border = w->borders + k;
  Phase *phase = border->phase;
  if (k == phase->first) {
    phase->step = -phase->feedforward;
    FOR (i, FX) phase->step -= border->value_cross[i] * step[i] * phase->inverse_pivot;
    w->rows.moved[first_row(w, phase)] = -phase->step;
    w->rows.moved[first_row(w, phase) + 1] = phase->step;
  }
  double feedforward[FU];
  FOR (j, FU) {
    const double gain = border->coupling[j] * stage->inverse_pivot[j];
    feedforward[j] = stage->feedforward[j] + gain * phase->step;
  }
  apply_feedback(stage, feedforward, step);
  push_forward(next, &stage->derivatives, step);
  FOR (i, FX) next[i] += border->slope[i] * phase->step;
}

void recover_stretch_costates(Workspace *w) {
  EACH_PHASE (phase, w) {
    for (int k = phase->first + 1; k < phase->first + phase->steps; k++) {
      FOR (i, FX) w->stages[k - 1].costate_step[i] += w->borders[k].value_cross[i] * phase->step;
    }
  }
}

void step_stretches(Workspace *w, double share) {
  EACH_PHASE (phase, w) {
    const double stretch = phase->start + share * phase->step;
    phase->stretch = CLIP(stretch, phase->least, phase->most);
  }
}
