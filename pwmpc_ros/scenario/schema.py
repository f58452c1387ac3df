"""The schema of a scenario file."""

import dataclasses
import typing

from pwmpc_ros.control.settings import CONTROLLERS, MAX_HORIZON, Settings
from pwmpc_ros.learning.iteration import LearningSettings
from pwmpc_ros.model.task import OBJECTIVES
from pwmpc_ros.model.trajectory import MAX_STEPS
from pwmpc_ros.scenario.validation import Schema, from_text, mapping, schema_of
from pwmpc_ros.simulation.settings import PlantSettings
from pwmpc_ros.solvers import SOLVERS

VERSION = 1

_TEXT: Schema = {"type": "string"}
_POSITIVE: Schema = {"type": "number", "exclusiveMinimum": 0}
_NOT_NEGATIVE: Schema = {"type": "number", "minimum": 0}


def _whole(least: int, most: int) -> Schema:
    return {"type": "integer", "minimum": least, "maximum": most}


def _by_name(values: Schema) -> Schema:
    return {"type": "object", "additionalProperties": values}


def _settings(kind: type, /, **ranges: Schema) -> Schema:
    """Return the schema with a key for each field of a dataclass, narrowed by `ranges`."""
    hints = typing.get_type_hints(kind)
    names = [field.name for field in dataclasses.fields(kind)]
    return mapping({name: {**ranges.get(name, {}), **schema_of(hints[name])} for name in names})


_PHASE: Schema = {
    "description": f"a mode and its 0 to {MAX_STEPS} steps, such as `coast: 14` or `[coast, 14]`",
    "type": "array",
    "pair": True,  # Our own keyword: a mapping of one entry is read as this list.
    "items": [_TEXT, _whole(0, MAX_STEPS)],
    "minItems": 2,
    "maxItems": 2,
}

_NOISE: Schema = {
    "description": "a standard deviation for each state by name, or a pair for positions and "
    "velocities",
    "type": ["array", "object"],
    "items": _NOT_NEGATIVE,
    "minItems": 2,
    "maxItems": 2,
    "additionalProperties": _NOT_NEGATIVE,
}

_TOLERANCE: Schema = {
    **_POSITIVE,
    "description": "a number above 0, or one for each state by name",
    "type": ["number", "object"],
    "additionalProperties": _POSITIVE,
}

_RANGE: Schema = {
    "description": "a range such as `[3, 5]`, or `[3, null]` with one end open",
    "type": "array",
    "items": {"type": ["number", "null", "string"]},  # Infinity arrives as text.
    "minItems": 2,
    "maxItems": 2,
}

_COMPARISONS: Schema = {
    "description": "a list of at most 200 comparisons, such as `[v <= 1, x + v >= 0]`",
    "type": ["array", "null"],
    "items": {"description": "a comparison such as `v <= 1.5`", "type": "string"},
    "maxItems": 200,
}

_GOAL: Schema = {
    **_COMPARISONS,
    "description": f"values by state name, or {_COMPARISONS['description']}",
    "type": ["object", "array", "null"],
    "additionalProperties": {
        **_RANGE,
        "description": f"a number, `null` for a free state, or {_RANGE['description']}",
        "type": ["number", "array", "null"],
    },
}

_ESTIMATE: Schema = {
    "description": "a value and its standard deviation, such as `[1.2, 0.05]`",
    "type": "array",
    "items": [{"type": "number"}, _NOT_NEGATIVE],
    "minItems": 2,
    "maxItems": 2,
}

_SENSORS: Schema = {
    "description": "a list of the names of states or sensors, such as `[x, angle]`",
    "type": ["array", "null"],
    "items": _TEXT,
    "minItems": 1,
}

_SIGNAL: Schema = {
    "description": "a number, or a list with one for each period",
    "type": ["number", "array"],
    "items": {"type": "number"},
    "minItems": 1,
    "maxItems": MAX_STEPS,
}

SCENARIO = mapping(
    {
        "version": _whole(1, VERSION),
        "extends": _TEXT,
        "system": _TEXT,
        "parameters": {"type": "object"},  # Checked against the system function's signature.
        "uncertain": _by_name(_ESTIMATE),
        "signals": _by_name({"type": "number"}),
        "measured": _SENSORS,
        "task": mapping(
            {
                "start": _by_name({"type": "number"}),
                "goal": _GOAL,
                "bounds": _by_name(_RANGE),
                "constraints": _COMPARISONS,
                "objective": {"enum": list(OBJECTIVES)},
                "step_cost": _POSITIVE,
                "tolerance": _TOLERANCE,
                "violation_tolerance": _POSITIVE,
                "dwell": _by_name(_whole(1, MAX_STEPS)),
                "successors": _by_name({"type": "array", "items": _TEXT}),
            }
        ),
        "first_trajectory": mapping(
            {
                "file": {"type": ["string", "null"]},
                "schedule": {"type": ["array", "null"], "items": _PHASE},
                "margin": _NOT_NEGATIVE,
                "time_limit": _POSITIVE,
            }
        ),
        "controller": _settings(
            Settings,
            kind={"enum": list(CONTROLLERS)},
            horizon=_whole(1, MAX_HORIZON),
            candidates=_whole(1, MAX_HORIZON),
            fallback_ticks=_whole(0, MAX_HORIZON),
            backoff={"minimum": 0, "maximum": 100},
            budget=_whole(0, 10**9),
            switches=_whole(0, MAX_HORIZON),
            solver={"enum": list(SOLVERS)},
        ),
        "learning": _settings(
            LearningSettings,
            iterations=_whole(0, 10_000),
            trials=_whole(0, 1000),
            margin=_NOT_NEGATIVE,
            reserve={"minimum": 0, "exclusiveMaximum": 1},
        ),
        "plant": _settings(
            PlantSettings,
            kind=_TEXT,  # Checked against the system's plants.
            noise=_NOISE,
            uncertain=_by_name({"type": "number"}),
            signals=_by_name(_SIGNAL),
            lag={"minimum": 0, "maximum": 10},
            options={"type": "object"},  # Checked by the plant.
            mass_scale=_POSITIVE,
            stiffness_scale=_POSITIVE,
            delay={"minimum": 0, "maximum": 10},
            drop={"minimum": 0, "exclusiveMaximum": 1},
            ground=_NOT_NEGATIVE,
            seed=_whole(0, 2**32 - 1),
            tolerance=_POSITIVE,
        ),
    }
)


def override_from_text(section: str, key: str, text: str, name: str) -> typing.Any:
    """Return the checked value that the flag or parameter `name` gives to a scenario's key."""
    return from_text(text, SCENARIO["properties"][section]["properties"][key], name)
