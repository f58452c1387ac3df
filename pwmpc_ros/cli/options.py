"""The arguments that several subcommands share."""

import argparse
import math
import sys
from typing import Any

from tqdm import tqdm

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.settings import CONTROLLERS
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.trajectory import MAX_STEPS, Trajectory
from pwmpc_ros.scenario.scenario import Scenario, load_scenario
from pwmpc_ros.scenario.scenario_files import bundled_scenarios
from pwmpc_ros.scenario.schema import override_from_text
from pwmpc_ros.scenario.validation import from_text
from pwmpc_ros.solvers import SOLVERS
from pwmpc_ros.storage.store import Store
from pwmpc_ros.storage.text import parse_number, shown

# Each flag that overrides a scenario's key: the section, the key, the placeholder and the help.
_OVERRIDES = {
    "--solver": ("controller", "solver", "NAME", ", ".join(SOLVERS)),
    "--controller": ("controller", "kind", "KIND", ", ".join(CONTROLLERS)),
    "--budget": ("controller", "budget", "N", "the most factorisations that a tick may take"),
    "--time-limit": ("first_trajectory", "time_limit", "SECONDS", "to find a first trajectory in"),
    "--plant": ("plant", "kind", "KIND", "model, continuous, the system's own, or FILE.py:CLASS"),
    "--mass-scale": ("plant", "mass_scale", "FACTOR", "the plant's mass over the model's"),
    "--stiffness-scale": ("plant", "stiffness_scale", "FACTOR", "likewise its stiffness"),
    "--noise": ("plant", "noise", "NAME=STD,...", "of the measurements; or POS,VEL for all"),
    "--uncertain": ("plant", "uncertain", "NAME=VALUE,...", "true values of uncertain quantities"),
    "--signals": ("plant", "signals", "NAME=VALUE,...", "true values of the measured signals"),
    "--lag": ("plant", "lag", "SECONDS", "time constant with which inputs follow commands"),
    "--delay": ("plant", "delay", "SECONDS", "until a command takes effect"),
    "--drop": ("plant", "drop", "FRACTION", "of messages that are lost"),
    "--ground": ("plant", "ground", "HEIGHT", "the ground's height is uniform within this"),
    "--seed": ("plant", "seed", "N", "of all that is random"),
}
PLANT_FLAGS = tuple(flag for flag, entry in _OVERRIDES.items() if entry[0] == "plant")
_NUMBERS_BY_NAME = {"type": "object", "additionalProperties": {"type": "number"}}


def add_scenario(parser: argparse.ArgumentParser, *flags: str) -> None:
    """Add the argument SCENARIO, and those of the `flags` that override its keys."""
    names = ", ".join(bundled_scenarios())
    parser.add_argument("scenario", metavar="SCENARIO", help=f"a YAML file, or one of: {names}")
    group = parser.add_argument_group("overrides of the scenario")
    for flag in flags:
        _, _, placeholder, text = _OVERRIDES[flag]
        group.add_argument(flag, dest=flag, metavar=placeholder, help=text)


def scenario_from(options: argparse.Namespace) -> Scenario:
    """Return the scenario that the arguments of `add_scenario` ask for."""
    overrides: dict[str, dict[str, Any]] = {}
    for flag, (section, key, _, _) in _OVERRIDES.items():
        if (text := getattr(options, flag, None)) is not None:
            overrides.setdefault(section, {})[key] = override_from_text(section, key, text, flag)
    return load_scenario(options.scenario, overrides)


def add_episode(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say which policy an episode follows, and for how long it goes on."""
    add = parser.add_argument
    add("--hold", metavar="SECONDS", type=ranged(float, 0), default=0.0, help="go on after arrival")
    add("--policy", metavar="DIR", help="follow what `pwmpc learn` stored here")
    add("--iteration", metavar="N", type=ranged(int, 0), help="of --policy; default: the latest")


def episode_from(
    options: argparse.Namespace, scenario: Scenario
) -> tuple[float, Trajectory | None, list[Trajectory]]:
    """Return the hold [s], the stored trajectory if any, and its safe set, by `add_episode`."""
    if options.hold > (longest := MAX_STEPS * scenario.task.model.period):
        raise PwmpcError(f"--hold must be at most {longest:g} s ({MAX_STEPS:,} steps)")
    if options.policy is None:
        if options.iteration is not None:
            raise PwmpcError("--iteration picks from a store: give --policy DIR too")
        return options.hold, None, []
    store = Store(options.policy, scenario.task)
    found = store.policy() if options.iteration is None else store.iteration(options.iteration)
    return options.hold, found.trajectory, store.safe_set(found)


def state_change(model: Model, text: str, flag: str) -> Array:
    """Return the change of state that `text`, such as "x=-0.03,v=0.03", spells."""
    if values := from_text(text, _NUMBERS_BY_NAME, flag):
        return model.vector(values, flag)
    raise PwmpcError(f"{flag} names no state")


def ranged(kind: type, least: float, most: float = math.inf) -> Any:
    """Return an argparse type for an `int` or a `float` from `least` to `most`."""

    def convert(text: str) -> Any:
        value = parse_number(text)
        if value is None or not least <= value <= most or math.isinf(value) or value != kind(value):
            what = "a whole number" if kind is int else "a number"
            limits = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
            raise argparse.ArgumentTypeError(f"must be {what} {limits}, not {shown(text)}")
        return kind(value)

    return convert


def progress_bar(description: str, total: int | None, unit: str, **options: Any) -> Any:
    """Return a tqdm bar on standard error. In a pipe or a log file, it is redrawn only seldom."""
    if not sys.stderr.isatty():
        options = {"mininterval": 10, **options}
    return tqdm(desc=description, total=total, unit=f" {unit}", dynamic_ncols=True, **options)
