"""`pwmpc check-driver`: hold a live driver against the contract. The one command that needs ROS."""

import argparse

from pwmpc_ros.cli.options import ranged
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.systems import DEFAULT_SCENARIO


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    seconds = ranged(float, 0.1, 3600)
    add(
        "scenario",
        metavar="SCENARIO",
        nargs="?",
        default=DEFAULT_SCENARIO,
        help="default: %(default)s",
    )
    add("--namespace", metavar="NS", default="", help="of the driver's topics")
    add("--duration", metavar="SECONDS", type=seconds, default=5.0, help="to listen for (5)")
    add("--timeout", metavar="SECONDS", type=seconds, default=10.0, help="for a first state (10)")


def run(options: argparse.Namespace) -> int:
    """Return 0 if the driver keeps the contract, and 1 if it does not."""
    try:
        from pwmpc_ros.nodes.tools.driver_check import check_driver
    except ImportError as error:
        raise PwmpcError(
            f"check-driver needs ROS 2, and this package built with colcon and sourced ({error})"
        ) from None

    model = load_scenario(options.scenario).task.model
    report = check_driver(model, options.namespace, options.duration, options.timeout)
    for label, value in report.measured.items():
        print(f"{label:<10} {value}")
    for breach, count in report.breaches.items():
        times = f" ({count} times)" if count > 1 else ""
        print(f"{'BREACH':<10} {breach}{times}")
    if not report.breaches:
        print("no breach of the contract was seen")
    return 1 if report.breaches else 0
