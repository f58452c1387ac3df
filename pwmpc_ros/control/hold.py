"""What it costs to stay near a route's end, and the inputs and modes that keep a plant there."""

from operator import gt

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import Array, IntArray
from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.estimation.repeats import Aim
from pwmpc_ros.model import judge
from pwmpc_ros.model.sequence import Visit
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.measures import Measures
from pwmpc_ros.planning.relay import relayed
from pwmpc_ros.solvers.problem import Problem, Solver


class Hold:
    """The cost of a step that holds the end `xg` of `lead`, about the input `ug` that does so:

        c (|(x - xg) / e|^2  +  |(u - ug) / reach|^2)

    Here `e` is the goal's tolerance, and `c` is `hold_weight` times the cost of an average step.
    States that the goal leaves free count for nothing.

    Attributes:
        aim: That end, and the band about it in which a plant that stands still is left alone.
        reference, weights: `[xg, ug]`, and the weight on each entry.
        holds: Whether the estimated plant would stay within the tolerance for a whole horizon.
        is_possible: The same for the nominal model, under the present or the usual signals. It is
            false at a finish line.
        is_still: Whether the states that the goal leaves free stay as they are, too.
    """

    def __init__(self, task: Task, lead: Trajectory, solver: Solver, measures: Measures) -> None:
        model = task.model
        self._task = task
        self._solver = solver
        self._modes = lead.modes[[-1, -1]]
        self._counted = _counted_states(task)
        errors = judge.tolerances(task)
        errors = errors * max(TUNING.finest_error * np.linalg.norm(measures.pace / errors), 1.0)
        weights = np.concatenate([self._counted / errors**2, 1 / model.input_reach**2])
        self.weights = TUNING.hold_weight * measures.step_cost * weights
        end = self._trimmed_at = lead.states[-1]
        self.aim = Aim(end, np.where(self._counted, TUNING.dead_band * judge.tolerances(task), 0.0))
        self.reference = np.concatenate([end, model.idle])
        self.holds = True
        self.is_still = True
        self._estimate = model.nominal
        self._least_moves = (TUNING.retrim * model.spread).tolist()
        self._trim(model.nominal, end)
        if not self.holds and model.signal_names:  # An obstacle on the goal may go away.
            self._trim(model.with_signals(model.stated[model.signals]), end)
        self.is_possible = self.holds

    def follow(self, belief: Belief) -> None:
        """Find the holding input again, if the estimate or the place to hold has moved."""
        place = self.aim.state
        if belief.resting_at is not None:
            place = np.where(
                abs(belief.resting_at - place) <= self.aim.band, belief.resting_at, place
            )
        moves = map(abs, (belief.estimate - self._estimate).tolist())
        if place is not self._trimmed_at or any(map(gt, moves, self._least_moves)):
            self._trim(belief.estimate, place)

    def course(self, state: Array, visit: Visit, steps: int) -> tuple[IntArray, Array]:
        """Return the modes and the states of a hold from `state`, for one that is not still.

        Where no input holds the goal and modes may be chosen, they are switched as by a relay.
        """
        model = self._task.model
        inputs = self.reference[model.nx :]
        if model.chosen and not self.is_possible:
            plan = relayed(self._task, state, inputs, visit, steps)
            return plan.modes, plan.states
        states = [state]
        modes = []
        for _ in range(steps):
            modes.append(model.mode_of(states[-1], inputs, visit.mode))
            states.append(model.step(states[-1], inputs, modes[-1]))
        modes.append(model.mode_of(states[-1], choice=visit.mode))
        return np.array(modes, np.int32), np.array(states)

    def _trim(self, estimate: Array, end: Array) -> None:
        """Find the input of the one step from `end` that stays nearest to it."""
        task = self._task
        nx = task.model.nx
        weights = np.tile(self.weights, (2, 1))
        weights[:, nx:] *= 1e-6
        problem = Problem(
            state=end,
            modes=self._modes,
            target=np.full(nx, np.nan),
            parameters=task.parameters(estimate),
            cost_weight=0.0,
            reference=np.tile(np.concatenate([end, task.model.idle]), (2, 1)),
            weights=weights,
        )
        solution = self._solver.solve(
            problem, self._solver.guess(np.array([end, end]), task.model.idle)
        )
        if solution.consistent:
            self._estimate = estimate
            self._trimmed_at = end
            self.reference = np.concatenate([end, solution.inputs[0]])
            drift = TUNING.hold_steps * (solution.states[1] - end)
            self.holds = judge.distance(task, end, end + self._counted * drift) <= 1
            self.is_still = (
                self.holds and judge.distance(task, end, end + ~self._counted * drift) <= 1
            )


def _counted_states(task: Task) -> np.ndarray:
    """Return for each state whether the goal fixes or limits it."""
    counted = ~np.isnan(task.goal)
    for row in task.model.goal_set.rows if task.ends_in_set else ():
        counted |= np.array(ca.which_depends(row.value, task.model.x, 1, False))
    return counted
