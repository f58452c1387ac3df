"""The closed loops that are timed, and the problems recorded from them."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, TypeVar

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.controller import Controller
from pwmpc_ros.learning.iteration import policy_iteration
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.scenario.scenario import Scenario, load_scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.simulation.rollout import Rollout
from pwmpc_ros.solvers.compiled import CompiledSolver
from pwmpc_ros.solvers.problem import ITERATION_LIMIT, Problem, Solution, Solver
from pwmpc_ros.solvers.stages import Stages
from pwmpc_ros.systems.slip.trials import STARTS

PUSH = {"vx": 0.2, "vy": 0.1}
NOISE = [0.002, 0.02]

Case = tuple[Problem, Array]
"""A problem, and the guess that the closed loop started it from."""

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Episode:
    """One run of the closed loop. It is the same each time, and ends after `limit` ticks."""

    scenario: Scenario
    stored: Trajectory
    offset: Array | None = None
    pushes: dict[int, Array] = field(default_factory=dict)
    limit: int | None = None

    def run(self, solver: Solver) -> Rollout:
        """Run it with a new controller on `solver`."""
        scenario = self.scenario
        return run_episode(
            Controller(scenario.task, self.stored, scenario.settings, solver),
            scenario.make_plant(),
            offset=self.offset,
            pushes=self.pushes,
            on_tick=lambda tick, _: tick == self.limit,
        )

    @property
    def stages(self) -> Stages:
        """The model, for making a solver."""
        return self.scenario.task.model.stages


def noisy_walks(**controller: Any) -> list[Episode]:
    """Return four walks on the continuous plant with sensor noise, each off its start and pushed.

    They take every third of the ten starts, and the pushes are spread over one step of the gait.
    """
    walks = []
    for seed, start in enumerate(STARTS[::3]):
        plant = {"kind": "continuous", "noise": NOISE, "seed": seed}
        scenario = load_scenario("slip", {"plant": plant, "controller": controller})
        pushes = {103 + 5 * seed: scenario.task.model.vector(PUSH, "the push")}
        walks.append(replace(_walk(scenario, start), pushes=pushes))
    return walks


def learning_rollouts(name: str, iterations: int) -> list[Episode]:
    """Return the rollouts of plain Algorithm 2: along the first trajectory, then each new one."""
    scenario = load_scenario(name)
    learned = islice(policy_iteration(scenario.make_controller()), iterations - 1)
    return [Episode(scenario, stored) for stored in (scenario.first_trajectory(), *learned)]


def record(episodes: Sequence[Episode]) -> list[Case]:
    """Return what the default controller solves in `episodes`, but for problems of one step.

    Those with free phase lengths are left out too, since acados has no such problem.
    """
    recorder = _Recorder(episodes[0].stages)
    for episode in episodes:
        episode.run(recorder)
    return [case for case in recorder.cases if len(case[1]) > 2 and not case[0].timing]


def spaced(items: Sequence[_Item], most: int) -> Sequence[_Item]:
    """Return at most `most` of `items`, evenly spaced."""
    return items[:: -(-len(items) // most)]


def _walk(scenario: Scenario, start: Sequence[float]) -> Episode:
    offsets = dict(zip(("px", "py", "vx", "vy"), start, strict=True))
    offset = scenario.task.model.vector(offsets, "the offset")
    return Episode(scenario, scenario.first_trajectory(), offset)


class _Recorder(CompiledSolver):
    def __init__(self, stages: Stages) -> None:
        super().__init__(stages)
        self.cases: list[Case] = []

    def solve(self, problem: Problem, guess: Array) -> Solution:
        # The controller may cut a trial short, but every contender is asked to converge.
        asked = copy.deepcopy(problem)._replace(iteration_limit=ITERATION_LIMIT)
        self.cases.append((asked, guess.copy()))
        return super().solve(problem, guess)
