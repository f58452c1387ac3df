"""The solver's tuning. Each value is relative to the system's `Scales`, so none has units."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SolverSettings:
    """How the compiled solver works. The interpreted back ends share the first six.

    Attributes:
        penalty: The cost of a violation of one scale, in scales of the cost. It must exceed every
            multiplier of a problem that has a feasible plan.
        lightest_cost: A `cost_weight` below 1 makes the cost lighter beside the penalty, down to
            this share. Below that, rounding would hide the cost, so the penalty falls with it.
        optimality: The largest gradient of the Lagrangian in a converged plan.
        feasibility: The largest defect, and violation of an active row, in a converged plan.
        allowed_defect: The largest defect of a plan that counts as following the dynamics.
        allowed_violation: The largest violation of a plan that counts as keeping its rows. It is
            looser than `feasibility`, so that a converged plan still counts after many shifts.
        compliance: How far an active row gives way for a unit change of its multiplier. Less
            converges faster, and loses more to rounding.
        least_compliance: What the compliance may fall to, where the inputs hardly move a row.
        active_set_tries: The factorisations after which the interior-point method takes over.
        first_barrier: Large, since multipliers may have to climb to the penalty.
        last_barrier: Where the interior-point method stops.
        least_regularisation: What is first added to a Hessian that is not convex.
        most_regularisation: With more, no step gets anywhere, and the solve has stalled.
        backtracking: The factor by which the line search shortens a step.
        shortest_step: The share of a step that the line search takes whatever comes of it.
        reuse_contraction: While each step multiplies the residual by less than this, the next one
            keeps the derivatives and their factors.
        infeasible_subproblems: After how many `Problem.give_up` ends a solve. One loses
            candidates that would have won.
    """

    penalty: float = 1e4
    lightest_cost: float = 1e-4
    optimality: float = 1e-6
    feasibility: float = 1e-9
    allowed_defect: float = 1e-7
    allowed_violation: float = 3e-7
    compliance: float = 1e-9
    least_compliance: float = 1e-12
    active_set_tries: int = 6
    first_barrier: float = 1e2
    last_barrier: float = 1e-8
    least_regularisation: float = 0.3
    most_regularisation: float = 1e8
    backtracking: float = 0.4
    shortest_step: float = 0.01
    reuse_contraction: float = 0.03
    infeasible_subproblems: int = 2


DEFAULTS = SolverSettings()
