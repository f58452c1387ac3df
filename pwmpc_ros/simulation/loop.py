"""The closed loop, without ROS."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.controller import Controller
from pwmpc_ros.control.decision import Decision, Phase
from pwmpc_ros.model.feasibility import max_violation
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Command, Observation
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.planner import classified
from pwmpc_ros.simulation.plant import ModelPlant, Plant

GRACE_SECONDS = 20.0
"""How long past the stored trajectory's end the goal may still be reached."""


@dataclass(frozen=True, eq=False)
class Rollout:
    """One episode of the closed loop.

    Attributes:
        trajectory: The plant's true states, with the hold after arrival if there was one.
        log: What the controller saw and sent.
        reached_goal: Whether it arrived, had no fault, and was at the goal when the hold ended.
            After a stop, the goal is the place where it came to rest.
        stopped: Whether a stop put another place in the goal's stead.
        steps: The steps until it was at the goal; or all of them, if it never was.
        cost: The task's cost of the way there.
        goal_error: The last state's distance from the goal.
        max_violation: The most by which a bound or constraint was broken. Each state is judged in
            the mode whose region holds it, whatever contact the plant sensed.
        fallback_ticks: The ticks at which the solver failed.
        policy_share: The share of the ticks before arrival whose input came from Algorithm 1.
        tick_seconds: The time from each observation to its command.
        fault: Why the controller gave up, or "".
        readings: What else the plant recorded, by name, with one value for each state.
        warning: The last thing that the controller said it could not serve, or "".
        laps: In a run of laps, the steps of each that was finished.
    """

    trajectory: Trajectory
    log: Log
    reached_goal: bool
    stopped: bool
    steps: int
    cost: float
    goal_error: float
    max_violation: float
    fallback_ticks: int
    policy_share: float
    tick_seconds: Array
    fault: str
    warning: str
    readings: Mapping[str, Array] = field(default_factory=dict)
    laps: tuple[int, ...] = ()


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
    states, inputs, modes, tick_seconds = [plant.state.copy()], [], [plant.mode], []
    last_tick = ticks or controller.trajectory.steps + round(
        task.model.paced(GRACE_SECONDS) / period
    )
    arrival, fallback_ticks, fault, tick = None, 0, "", 0
    exchanges: list[tuple[Observation, Command | None]] = []
    records = [plant.readings()]
    observed: list[int] = []
    by_policy: list[bool] = []
    warning = ""
    while tick < last_tick:
        if tick == stop:
            controller.stop()
        if observation := plant.observe():
            began = time.perf_counter()
            decision = controller.step(observation)
            elapsed = time.perf_counter() - began
            exchanges.append((observation, decision.command))
            observed.append(tick)
            holding = decision.phase is Phase.HOLDING
            if arrival is None and holding and controller.task.at_goal(plant.state):
                arrival = tick
                last_tick = tick + round(hold / period)
            if arrival is None:
                by_policy.append(decision.by_policy)
            warning = decision.warning or warning
            fault = decision.fault
            if tick == last_tick or fault or (on_tick and on_tick(tick, decision)):
                break
            tick_seconds.append(elapsed)
            fallback_ticks += decision.fallback
            if decision.command:
                plant.apply(decision.command)
        plant.advance()
        if len(task.model.step_modes(modes[-1])) > 1:  # Only now is the step's own mode known.
            modes[-1] = task.model.mode_of(states[-1], plant.inputs, plant.choice)
        if pushes and tick in pushes:
            plant.push(pushes[tick])
        states.append(plant.state.copy())
        inputs.append(plant.inputs.copy())
        modes.append(plant.mode)
        records.append(plant.readings())
        tick += 1

    trajectory = Trajectory(
        np.array(states), np.reshape(inputs, (tick, task.model.nu)), np.array(modes, np.int32)
    )
    steps = end = tick if arrival is None else arrival
    while arrival is not None and steps and controller.task.at_goal(states[steps - 1]):
        steps -= 1
    readings = {name: np.array([record[name] for record in records]) for name in records[0]}
    log = _log(task.model, exchanges, fault or ("timed out" if arrival is None else "arrived"))
    return Rollout(
        trajectory=trajectory,
        log=replace(log, readings={name: values[observed] for name, values in readings.items()}),
        reached_goal=arrival is not None and not fault and controller.task.at_goal(plant.state),
        stopped=stop is not None and controller.task is not task,
        steps=steps,
        cost=task.cost(trajectory.between(0, end)),
        goal_error=controller.task.goal_error(plant.state),
        max_violation=max_violation(
            task.model, classified(task, trajectory.states, trajectory.inputs)
        ),
        fallback_ticks=fallback_ticks,
        tick_seconds=np.array(tick_seconds),
        fault=fault,
        readings=readings,
        warning=warning,
        policy_share=float(np.mean(by_policy or [True])),
    )


def _log(model: Model, exchanges: list[tuple[Observation, Command | None]], outcome: str) -> Log:
    unanswered = np.full(model.nu, np.nan)
    inputs = [command.inputs if command else unanswered for _, command in exchanges]
    return Log(
        np.array([seen.time for seen, _ in exchanges]),
        np.reshape([seen.state for seen, _ in exchanges], (-1, model.nx)),
        np.reshape(inputs, (len(inputs), model.nu)),
        np.array([seen.mode for seen, _ in exchanges], np.int32),
        outcome,
    )
