"""A humanoid as a plant: the simulated hardware, driven by the whole-body layer."""

from dataclasses import replace

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.signals import Command, Observation
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plant import Plant
from pwmpc_ros.simulation.settings import PlantSettings
from pwmpc_ros.systems.slip3d.humanoid import Humanoid
from pwmpc_ros.systems.slip3d.simulation import SimulatedHumanoid


class MujocoHumanoid(Plant):
    """Its `state` is the walker's, as the layer estimates it. The truth is in its `readings`.

    Attributes:
        layer, hardware: The whole-body layer, and the simulated robot.
    """

    def __init__(self, task: Task, settings: PlantSettings) -> None:
        if settings.lag:
            raise PwmpcError("a humanoid takes no `lag`: set `plant.options.sensing.joint_delay`")
        self.layer = Humanoid(task, settings.options)
        self.hardware = SimulatedHumanoid(task, self.layer, settings)
        super().__init__(task, settings)

    def observe(self) -> Observation | None:
        seen = super().observe()
        if seen:
            seen.noise = np.hypot(self.layer.noise, 0.0 if seen.noise is None else seen.noise)
        return seen

    def push(self, change: Array) -> None:
        self.hardware.push(change)

    def readings(self) -> dict[str, float]:
        return self.hardware.readings()

    def advance(self) -> None:
        self.hardware.forget()
        super().advance()

    def _place(self, state: Array) -> None:
        if state[[0, 1, 3, 4, 5, 6]].any():
            raise PwmpcError("a humanoid starts at rest at the origin, where its odometry begins")
        self._cycles = 0
        self._followed: Command | None = None
        self.hardware.reset(self.layer.standing_pose(state), self._settings.seed)
        self.layer.reset()
        self._sense()

    def _run(self, now: float, until: float) -> float:
        if self.command and self.command is not self._followed:
            self._followed = self.command
            self.layer.follow(replace(self.command, inputs=self.inputs))
        while self._cycles < round(until / self.hardware.cycle):
            self.hardware.send(self.layer.joint_command())
            self.hardware.advance()
            self._cycles += 1
            self._sense()
        return until

    def _sense(self) -> None:
        self.layer.sense(*self.hardware.read())
        self.state = self.layer.state
        self.mode = self._model.mode_index(self.layer.mode)
