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
        active_set_patience: A subproblem is left to the interior point after this many active sets
            that had no fewer rows on the wrong side than the best before them.
        warm_iterations: How many iterations the SQP may take.
        least_regularisation: What the SQP first adds to a Hessian that is not convex.
        warm_regularisation: The most that it may add. Past this limit, or the two before, the
            interior-point method takes over.
        most_regularisation: With more, no step gets anywhere, and the solve has stalled.
        backtracking: The factor by which the SQP's line search shortens a step.
        shortest_step: The share of a step that it takes whatever comes of it.
        reuse_contraction: While each step multiplies the residual by less than this, the next one
            keeps the derivatives and their factors.
        first_barrier: Large, since multipliers may have to climb to the penalty.
        second_barrier: For a second attempt from the same guess. A large barrier drives the plan
            away from every limit, and so far from the guess that the first may diverge.
        last_barrier: Below `optimality`, so that the interior point converges by the same test.
        hopeless_defect: `Problem.give_up` trusts only a plan with a smaller defect to show that no
            feasible one is near. At 0.01 it loses feasible candidates.
    """

    penalty: float = 1e4
    lightest_cost: float = 1e-4
    optimality: float = 1e-6
    feasibility: float = 1e-9
    allowed_defect: float = 1e-7
    allowed_violation: float = 3e-7
    compliance: float = 1e-9
    least_compliance: float = 1e-12
    active_set_patience: int = 3
    warm_iterations: int = 15
    least_regularisation: float = 0.3
    warm_regularisation: float = 100.0
    most_regularisation: float = 1e8
    backtracking: float = 0.4
    shortest_step: float = 0.01
    reuse_contraction: float = 0.03
    first_barrier: float = 100.0
    second_barrier: float = 1.0
    last_barrier: float = 1e-7
    hopeless_defect: float = 2e-3


DEFAULTS = SolverSettings()
