"""`pwmpc new`: writes a working system and its scenario, to start from; or a robot's."""

import argparse
import re
import shlex
import sys
from pathlib import Path
from string import Template

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.storage.output import output_folder
from pwmpc_ros.storage.paths import expanded
from pwmpc_ros.storage.text import shown

_NAME = re.compile(r"[^\W\d][\w-]{0,59}")
_PARTS = ("torso", "left_foot", "right_foot")
_IMPORTED = {
    *sys.stdlib_module_names,
    "casadi",
    "matplotlib",
    "numpy",
    "pwmpc_ros",
    "scipy",
    "yaml",
}

_SYSTEM = '''\
"""A sled crosses ice, and must stop in the snow beyond it. Replace it with your own system."""

from pwmpc_ros import Mode, System, symbols


def system(mass: float = 1.0, drag: float = 0.8, snow_at: float = 1.0) -> System:
    """The scenario's `parameters` set these arguments. Units are SI."""
    x, v = symbols("x v")
    (force,) = symbols("force")
    return System(
        name="$name",
        states=[x, v],
        inputs=[force],
        period=0.1,
        # `rate` is the state's derivative; for discrete dynamics, give `next`. Write sines, roots
        # and the like with casadi's functions. Where two regions meet, make one side strict.
        modes=[
            Mode("ice", rate=[v, force / mass], region=[x < snow_at]),
            Mode("snow", rate=[v, (force - drag * v) / mass], region=[x >= snow_at]),
        ],
        bounds={"v": (-2, 2), "force": (-1, 1)},
        start={"x": 0, "v": 0},
        goal={"x": 3, "v": 0},  # A state that is left out is free.
        cost=lambda goal: (x - goal["x"]) ** 2 + v**2 + force**2,  # Zero at the goal.
    )
'''

_SCENARIO = """\
version: 1
system: $name.py

parameters:
  drag: 0.8

task:
  objective: time   # or `cost`, for the least sum of the system's cost

controller:
  horizon: 20       # steps that each plan looks ahead
  candidates: 5     # targets tried each tick: above 1, it may skip ahead
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("name", metavar="NAME", help="names the system, NAME.py and NAME.yaml")
    parser.add_argument("--out", metavar="DIR", default=".", help="by default, the current folder")
    parser.add_argument(
        "--robot", metavar="FILE", help="a humanoid's URDF or MJCF: write NAME.yaml"
    )
    for part in _PARTS:
        about = f"with --robot, the name of its {part.replace('_', ' ')}, if that is not found"
        parser.add_argument(f"--{part.replace('_', '-')}", metavar="PART", help=about)


def run(options: argparse.Namespace) -> int:
    """Write both files or neither, and never over an existing one."""
    name = options.name
    if not _NAME.fullmatch(name):
        raise PwmpcError(
            f"NAME must be a letter and then up to 59 letters, digits, _ or -, not {shown(name)}. "
            "Give a folder with --out"
        )
    named = {part: getattr(options, part) for part in _PARTS if getattr(options, part)}
    if options.robot is not None:
        return _new_robot(options, named)
    if named:
        raise PwmpcError("--torso, --left-foot and --right-foot go with --robot FILE")
    if name in _IMPORTED:
        raise PwmpcError(f"{name}.py would hide Python's module '{name}': choose another name")
    folder = output_folder(options.out)
    system = folder / f"{name}.py"
    scenario = folder / f"{name}.yaml"
    texts = {system: _SYSTEM, scenario: _SCENARIO}
    _create({path: Template(text).substitute(name=name) for path, text in texts.items()})

    quoted = shlex.quote(str(scenario))
    print(f"wrote {system} and {scenario}. Try:")
    print(f"  pwmpc check {quoted}\n  pwmpc run {quoted} --out out")
    print(f"  pwmpc learn {quoted} --out {name}_store")
    return 0


def _new_robot(options: argparse.Namespace, named: dict[str, str]) -> int:
    from pwmpc_ros.workflows.new_robot import scenario_for  # MuJoCo is slow to import.

    file = options.robot if "://" in options.robot else str(expanded(options.robot))
    text, guesses = scenario_for(file, named, expanded(options.out))
    scenario = output_folder(options.out) / f"{options.name}.yaml"
    _create({scenario: text})
    for guess in guesses:
        print(f"note: {guess}")
    print(f"wrote {scenario}. Try:\n  pwmpc run {shlex.quote(str(scenario))} --out out")
    return 0


def _create(texts: dict[Path, str]) -> None:
    made = []
    try:
        for path, text in texts.items():
            with path.open("x", encoding="utf-8") as file:
                made.append(path)
                file.write(text)
    except OSError as error:
        for each in made:
            each.unlink()
        cause = "it exists already" if isinstance(error, FileExistsError) else error.strerror
        raise PwmpcError(f"cannot write {path}: {cause}. Nothing was changed") from None
