"""The `pwmpc` command. Each subcommand is a module here, with `add_arguments` and `run`."""

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pwmpc_ros.cli.interrupts import Interrupts
from pwmpc_ros.errors import PwmpcError, unknown_name

COMMANDS = {
    "run": "run a scenario's closed loop, without ROS",
    "plot": "draw a rollout, a learned trajectory or a bag, as a picture or an animation",
    "sweep": "map the starts and pushes that each controller recovers from",
    "reproduce": "run the paper's experiments, and set its numbers beside ours",
    "learn": "improve a scenario's policy, from logs and by policy iteration",
    "fit": "estimate the uncertain quantities of a system from logs",
    "new": "write a working system and scenario to start from",
    "check": "say what is wrong with a scenario's system, goal or first trajectory",
    "plan": "find, check and write a scenario's first trajectory",
    "check-driver": "listen to a live driver, and report its timing and breaches of the contract",
}
"""Each subcommand's summary. Its module has its name, with `_` for `-`, and loads when used."""

BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return the exit code."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    # Our matrices are small: more threads only cost start-up time and memory.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every locale can spell every name.
        sys.stdout.reconfigure(errors="backslashreplace")
    interrupts = Interrupts()
    try:
        with interrupts, _logging_to_terminal():
            options = _parser(arguments[0] if arguments else "").parse_args(arguments)
            options.interrupts = interrupts
            code = options.run(options)
    except BaseException as error:
        if interrupts.exit_code:  # Libraries turn an interrupt into errors of their own.
            print("pwmpc: interrupted", file=sys.stderr)
        elif isinstance(error, PwmpcError):
            print(f"pwmpc: error: {error}", file=sys.stderr)
        else:
            raise
        code = BAD_INPUT
    return interrupts.exit_code or code


def _parser(chosen: str) -> argparse.ArgumentParser:
    if chosen and not chosen.startswith("-") and chosen not in COMMANDS:
        raise unknown_name("command", chosen, COMMANDS)
    description = "Iterative model predictive control for piecewise systems."
    parser = argparse.ArgumentParser(prog="pwmpc", description=description, allow_abbrev=False)
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"pwmpc_ros.cli.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


@contextmanager
def _logging_to_terminal() -> Iterator[None]:
    logger = logging.getLogger("pwmpc_ros")
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("pwmpc: %(message)s"))
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
