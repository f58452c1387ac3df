"""Sends the system to a new goal, whether it stands or moves, and stops it."""

import logging
import math
from collections.abc import Mapping

import numpy as np
from rclpy.node import Node

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.decision import Phase
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.nodes.mpc import jobs
from pwmpc_ros.nodes.mpc.episodes import Episodes, Way
from pwmpc_ros.nodes.mpc.worker import Worker
from pwmpc_ros.scenario.scenario import Scenario

LOOKAHEADS = (0.6, 1.5, 4.0)
"""How many seconds ahead a new way branches off. Each is tried when the plant has passed the
branch of the one before while that way was being planned."""

_GRACE_SECONDS = 1.0
"""How long a superseded job may run on. To kill it costs the start of a new process."""

_log = logging.getLogger(__name__)


class SupersededError(PwmpcError):
    """A goal was given up for something that came after it."""


class Goals:
    """A worker plans each way while the controller goes on. The newest request wins.

    A way for a moving system branches off its stored trajectory, a little ahead. If none is
    found, the system stops, and the way is planned from where it stands.
    """

    def __init__(
        self, node: Node, scenario: Scenario, episodes: Episodes, standby: bool, lockstep: bool
    ) -> None:
        self.worker = Worker(node, scenario, standby=standby)
        self._episodes = episodes
        self._model = scenario.task.model
        self._lockstep = lockstep
        self._request = 0

    def check(self, goal: Mapping[str, float]) -> None:
        """Raise `PwmpcError` if `goal` can be refused without planning."""
        self._model.vector(goal, "the goal")
        if self._episodes.phase is Phase.FAULT or self._episodes.decision is None:
            raise PwmpcError(f"the controller cannot take a goal: {self._episodes.doing()}")

    async def set_off(self, goal: Mapping[str, float]) -> str:
        """Return what was planned, once the system is under way. Raises `PwmpcError` if not."""
        self.check(goal)
        self._request += 1
        ticket = (self._request, self._episodes.number)
        await self._free_the_worker(ticket)
        way = await self._way_on_the_move(goal, ticket) or await self._way_from_rest(goal, ticket)
        self._episodes.go(way)
        where = ", ".join(f"{name} = {value:g}" for name, value in goal.items())
        news = f"setting off for {where}, in {way.trajectory.steps} steps"
        _log.info(news)
        return news

    def abandon(self) -> None:
        """Give up the goal that is being planned, if there is one."""
        self._request += 1
        self.worker.cancel()

    async def _free_the_worker(self, ticket: tuple[int, int]) -> None:
        waits = self._episodes.waits
        if not await waits.until(lambda: not self.worker.busy, _GRACE_SECONDS):
            self._require(ticket)
            self.worker.cancel()
            await waits.until(lambda: not self.worker.busy or self._objection(ticket))
        self._require(ticket)

    async def _way_on_the_move(
        self, goal: Mapping[str, float], ticket: tuple[int, int]
    ) -> Way | None:
        episodes = self._episodes
        controller = episodes.controller
        for lookahead in LOOKAHEADS:
            if episodes.phase is not Phase.MOVING:
                return None
            stored = controller.trajectory
            branch = _branch(self._model, stored, controller.position, lookahead)
            mode = int(stored.modes[branch]) if branch < stored.steps else None
            try:
                way = await self._plan(goal, stored.states[branch], mode, ticket)
            except SupersededError:
                raise
            except PwmpcError as error:
                if mode is None:  # It was planned from rest already.
                    raise
                _log.warning("stopping first, as no way was found on the move: %s", error)
                break
            on_course = controller.trajectory is stored and episodes.phase is Phase.MOVING
            if on_course and controller.position <= branch:
                whole = _joined(stored.between(controller.position, branch), way.trajectory)
                return Way(way.task.moved(start=whole.states[0]), whole)
        if episodes.phase is Phase.MOVING:
            episodes.stop()
        return None

    async def _way_from_rest(self, goal: Mapping[str, float], ticket: tuple[int, int]) -> Way:
        episodes = self._episodes

        async def stands() -> None:
            await episodes.waits.until(lambda: episodes.standing or self._objection(ticket))
            self._require(ticket)

        await stands()
        assert episodes.observation
        way = await self._plan(goal, episodes.observation.state, None, ticket)
        await stands()  # It may have been pushed meanwhile.
        return way

    async def _plan(
        self, goal: Mapping[str, float], state: Array, mode: int | None, ticket: tuple[int, int]
    ) -> Way:
        task = self._episodes.controller.task
        # A plant in lockstep runs many times faster than the clock, and would pass any branch.
        self._episodes.paused = self._lockstep and not self._episodes.standing
        try:
            start, end, trajectory = await self.worker.run(
                jobs.plan_goal, task.start, task.goal, state, mode, goal
            )
        finally:
            self._episodes.paused = False
            self._require(ticket)
        return Way(task.moved(start, end), trajectory)

    def _require(self, ticket: tuple[int, int]) -> None:
        if objection := self._objection(ticket):
            raise SupersededError(f"the goal was given up: {objection}")

    def _objection(self, ticket: tuple[int, int]) -> str:
        """Return why the request that holds `ticket` may not go on, or ""."""
        request, episode = ticket
        if episode != self._episodes.number:
            return self._episodes.cause
        if request != self._request:
            return "a newer goal or a stop has taken over"
        return self._episodes.doing() if self._episodes.phase is Phase.FAULT else ""


def _branch(model: Model, stored: Trajectory, position: int, lookahead: float) -> int:
    """Return the step at which to leave `stored`: if there is one near, where a mode begins."""
    ticks = math.ceil(lookahead / model.period)
    earliest = position + ticks
    plain = [
        step
        for step in range(earliest, min(earliest + 2 * ticks, stored.steps))
        if model.source_mode[stored.modes[step]] == stored.modes[step]  # Not within a transition.
    ]
    entries = [step for step in plain if stored.modes[step] != stored.modes[step - 1]]
    return (entries or plain or [stored.steps])[0]


def _joined(first: Trajectory, second: Trajectory) -> Trajectory:
    """Return `first` and then `second`, which starts where `first` ends."""
    return Trajectory(
        np.vstack([first.states[:-1], second.states]),
        np.vstack([first.inputs, second.inputs]),
        np.concatenate([first.modes[:-1], second.modes]),
    )
