"""`pwmpc check`: says what is wrong with a scenario, in the user's own names."""

import argparse

from pwmpc_ros.cli import options as shared
from pwmpc_ros.errors import InfeasibleError, PwmpcError
from pwmpc_ros.planning.checks import check_system
from pwmpc_ros.planning.diagnosis import Finding, explain_ends
from pwmpc_ros.planning.first_trajectory import NoFirstTrajectoryError

_LEVELS = ("error", "warning", "note")
_BRIEF_SECONDS = "2"  # The search in a system that has errors is not worth a long wait.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    shared.add_scenario(parser, "--time-limit")


def run(options: argparse.Namespace) -> int:
    """Return 1 if there is an error, and 0 if there are only warnings and notes, or nothing."""
    scenario = shared.scenario_from(options)
    task = scenario.task
    model = task.model
    print(f"{scenario.name}: states {', '.join(model.state_names)}; ", end="")
    print(
        f"inputs {', '.join(model.input_names) or 'none'}; modes {', '.join(model.mode_names)}",
        flush=True,
    )

    findings = [Finding("error", reason) for reason in explain_ends(task)]
    ends_are_feasible = not findings
    findings += check_system(task)
    try:
        scenario.make_plant()
    except PwmpcError as error:
        findings.append(Finding("error", str(error)))
    if ends_are_feasible:
        if _count(findings, "error") and vars(options)["--time-limit"] is None:
            brief = argparse.Namespace(**{**vars(options), "--time-limit": _BRIEF_SECONDS})
            scenario = shared.scenario_from(brief)
        try:
            trajectory = scenario.first_trajectory()
        except NoFirstTrajectoryError as error:  # Its likely causes are among the findings.
            findings.append(Finding("error", error.account))
        except InfeasibleError as error:
            findings.append(Finding("error", str(error)))
        else:
            cost = task.cost(trajectory)
            print(f"the first trajectory is feasible: {trajectory.steps} steps, at cost {cost:.8g}")
            if not _count(findings, "error"):  # Look again, now that the way is known.
                findings = check_system(task, trajectory)

    for finding in sorted(findings, key=lambda finding: _LEVELS.index(finding.level)):
        print(finding)
    errors = _count(findings, "error")
    warnings = _count(findings, "warning")
    print(f"errors: {errors}, warnings: {warnings}" if errors + warnings else "found no fault")
    return 1 if errors else 0


def _count(findings: list[Finding], level: str) -> int:
    return sum(finding.level == level for finding in findings)
