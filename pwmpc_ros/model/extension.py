"""What a system may bring besides its equations: plants, messages, a drawing and checks."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Extension:
    """The one registration of all that is particular to a system. Each part is optional.

    Attributes:
        plants: By the name that `plant.kind` takes, a function from a `Task` and the
            `PlantSettings` to a `Plant`.
        guess: A function from a `Task` and a sequence of modes to the `Trajectory` that a solver
            starts from, or to None for a straight line.
        rest_near: A function from a `Task` and a state to the nearest state in which the system
            rests as it does at the goal, or None. Stops and new goals use it.
        held_states: A function from the `Model`, a step's mode and its inputs to the states that
            the model raises in that step, but that a real plant may still hold. Each index comes
            with the least value that the state has in the next mode.
        scenery: A dataclass of plain values that describes the surroundings, such as the ground.
        preview: A function from a plan and the `Model` to what a plant may know of that plan.
            Each command carries the result.
        messages: A subclass of `Fields`, which maps the system to messages of its own.
        preview_messages: A `PreviewFields`, which maps a preview to a message of its own.
        scene: A function from the `Model` to a `Scene`, for rviz and the browser.
        drawing: A function that returns a `Drawing`. It is called only when a picture is made.
        driver_breaches: A function from a driver's observations, the commands and the `Model` to
            the breaches of the system's own driver contract, in words.
        driver_measurements: A function from the same to further findings, in words by label.
        sweep_grids: The defaults of `pwmpc sweep`, under "starts" and "pushes".
    """

    plants: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    guess: Callable[..., Any] | None = None
    rest_near: Callable[..., Any] | None = None
    held_states: Callable[..., dict[int, float]] | None = None
    scenery: Any = None
    preview: Callable[..., Any] | None = None
    messages: Any = None
    preview_messages: Any = None
    scene: Callable[..., Any] | None = None
    drawing: Callable[[], Any] | None = None
    driver_breaches: Callable[..., Iterable[str]] | None = None
    driver_measurements: Callable[..., Mapping[str, str]] | None = None
    sweep_grids: Mapping[str, str] = field(default_factory=dict)
