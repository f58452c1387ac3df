"""The closed loop, without ROS."""

import time
from collections.abc import Callable, Mapping

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.controller import Controller
from pwmpc_ros.control.decision import Decision, Phase
from pwmpc_ros.simulation.plant import ModelPlant, Plant
from pwmpc_ros.simulation.rollout import Record, Rollout

GRACE_SECONDS = 20.0
"""How long past the stored trajectory's end the goal may still be reached."""


def run_episode(
    controller: Controller,
    plant: Plant | None = None,
    *,
    offset: Array | None = None,
    pushes: Mapping[int, Array] | None = None,
    hold: float = 0.0,
    stop: int | None = None,
    on_tick: Callable[[int, Decision], bool | None] | None = None,
    ticks: int | None = None,
) -> Rollout:
    """Reset `controller` and `plant`, and run them until the goal, a fault or the time limit.

    Args:
        controller: Its task gives the start and the goal.
        plant: By default, the controller's model.
        offset: Added to the start.
        pushes: Each is added to the state after the tick that is its key.
        hold: Seconds to go on for after arrival.
        stop: The tick at which to ask the controller to stop.
        on_tick: Told of each decision. It ends the episode by returning True.
        ticks: The time limit. By default, the stored trajectory's steps and `GRACE_SECONDS`.
    """
    controller.reset()
    task = controller.task
    period = task.model.period
    plant = plant or ModelPlant(task)
    plant.reset(task.start if offset is None else task.start + offset)
    record = Record(task, plant)
    grace_ticks = round(task.model.paced(GRACE_SECONDS) / period)
    last_tick = ticks or controller.trajectory.steps + grace_ticks
    tick = 0
    while tick < last_tick:
        if tick == stop:
            controller.stop()
        if observation := plant.observe():
            began = time.perf_counter()
            decision = controller.step(observation)
            seconds = time.perf_counter() - began
            holding = decision.phase is Phase.HOLDING
            if record.arrival is None and holding and controller.task.at_goal(plant.state):
                record.arrival = tick
                last_tick = tick + round(hold / period)
            record.decided(observation, decision)
            if tick == last_tick or decision.fault or (on_tick and on_tick(tick, decision)):
                break
            record.acted(decision, seconds)
            if decision.command:
                plant.apply(decision.command)
        plant.advance()
        if pushes and tick in pushes:
            plant.push(pushes[tick])
        record.stepped()
        tick += 1
    stopped = stop is not None and controller.task is not task
    return record.rollout(controller.task, stopped)
