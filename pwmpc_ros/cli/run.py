"""`pwmpc run`: one episode of the closed loop."""

import argparse
import logging

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.cli import options as shared
from pwmpc_ros.control.decision import Decision
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.feasibility import TOLERANCE
from pwmpc_ros.model.model import Model
from pwmpc_ros.planning.diagnosis import explain_plan, explain_state
from pwmpc_ros.planning.planner import classified
from pwmpc_ros.storage.output import output_folder
from pwmpc_ros.storage.text import shown
from pwmpc_ros.workflows.episode import run_once
from pwmpc_ros.workflows.report import outcome, write_report

_SHOWN_VIOLATIONS = 3

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    shared.add_scenario(parser, "--solver", "--controller", *shared.PLANT_FLAGS)
    add = parser.add_argument
    add("--out", metavar="DIR", help="write rollout.csv, summary.json and rollout.png here")
    add("--start-offset", metavar="NAME=X,...", help="added to the start, as x=-0.03,v=0.03")
    add(
        "--push",
        metavar="TICK:NAME=X,...",
        action="append",
        default=[],
        help="added to the state after that tick, as 103:x=0.2,v=0.1; repeatable",
    )
    add("--stop", metavar="TICK", type=shared.ranged(int, 0), help="come to rest from that tick")
    add("--laps", metavar="N", type=shared.ranged(int, 1), help="repeat with no rest, and learn")
    shared.add_episode(parser)


def run(options: argparse.Namespace) -> int:
    """Return 0 if the goal is reached, and 1 if it is missed."""
    scenario = shared.scenario_from(options)
    model = scenario.task.model
    plant = scenario.make_plant()
    offset = None
    if options.start_offset is not None:
        offset = shared.state_change(model, options.start_offset, "--start-offset")
        for reason in explain_state(scenario.task, scenario.task.start + offset):
            _log.warning("the start is not feasible: %s", reason)
    pushes = _pushes(model, options.push)
    hold, policy, safe_set = shared.episode_from(options, scenario)
    folder = None if options.out is None else output_folder(options.out)
    controller = scenario.make_controller(policy, safe_set)

    ticks = controller.trajectory.steps * (options.laps or 1) + round(hold / model.period)
    infeasible: list[tuple[int, Decision]] = []
    with options.interrupts.deferred() as interrupted, np.errstate(all="ignore"):
        with shared.progress_bar(scenario.name, ticks, "ticks", disable=None, leave=False) as bar:

            def on_tick(tick: int, decision: Decision) -> bool:
                bar.update(tick - bar.n)
                if decision.violation > TOLERANCE and not infeasible:
                    infeasible.append((tick, decision))
                return interrupted()

            rollout = run_once(
                scenario,
                controller,
                plant,
                offset=offset,
                pushes=pushes,
                hold=hold,
                stop=options.stop,
                laps=options.laps,
                on_tick=on_tick,
            )
        if folder:
            write_report(folder, scenario, controller, rollout)
    if late := [str(tick) for tick in pushes if tick >= rollout.trajectory.steps]:
        _log.warning("the run ended before the push at tick %s", ", ".join(late))
    for tick, decision in infeasible:
        if decision.plan and not rollout.reached_goal:
            for broken in explain_plan(controller.task, decision.plan, decision.target)[:1]:
                _log.warning("tick %d was the first with no feasible plan: %s", tick, broken)
    if rollout.max_violation > TOLERANCE:
        driven = classified(controller.task, rollout.trajectory.states, rollout.trajectory.inputs)
        for broken in explain_plan(controller.task, driven)[:_SHOWN_VIOLATIONS]:
            _log.warning("%s", broken)
    summary = f"interrupted; {outcome(rollout)}" if interrupted() else outcome(rollout)
    print(f"{scenario.name}: {summary}")
    if folder:
        print(f"wrote rollout.csv, summary.json and rollout.png in {folder}")
    return 0 if rollout.reached_goal else 1


def _pushes(model: Model, texts: list[str]) -> dict[int, Array]:
    pushes: dict[int, Array] = {}
    for text in texts:
        tick, colon, change = (part.strip() for part in text.partition(":"))
        if not (colon and tick.isdecimal() and len(tick) < 10):
            example = f"103:{model.state_names[0]}=0.01"
            raise PwmpcError(f"--push takes a tick and a change, as {example}, not {shown(text)}")
        push = shared.state_change(model, change, "--push")
        pushes[int(tick)] = pushes.get(int(tick), 0.0) + push
    return pushes
