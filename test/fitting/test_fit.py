import logging
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import PwmpcError, fit, load_scenario, run, symbols
from pwmpc_ros.fitting.fit import Fit, Track
from pwmpc_ros.fitting.least_squares import Chain, Residuals, Rows
from pwmpc_ros.fitting.nodes import means_between
from pwmpc_ros.workflows.fitting import estimates
from support.random_rigs import log_of, random_rig
from support.rigs import POSITIONS, axis, axis_scenario, log_a_pd_loop, rig, u, v

bias, drag, friction, other = symbols("bias drag friction other")
LOSSES = bias - drag * v * ca.fabs(v) - friction * ca.tanh(v / 0.02)
UNKNOWN = {"bias": (0, 0.5), "drag": (0, 0.3), "friction": (0, 0.3)}


def fitted(system, log):
    task = load_scenario(system).task
    return Fit.of(task, Track.of(task, log), task.model.uncertain)


def test_on_random_rigs_each_quantity_is_within_three_deviations_and_five_percent():
    scores = []
    for seed in range(30):
        random = random_rig(seed)
        found = fitted(random.system, log_of(random, seed))
        for name, (value, deviation) in estimates(found).items():
            truth = random.truth[name]
            scores.append((value - truth) / deviation)
            assert name in found.undetermined or value == pytest.approx(truth, rel=0.05)
    assert np.mean(np.abs(scores) < 3) >= 0.95
    assert np.std(scores) > 0.5  # The deviations are not just wide.


def test_wild_readings_and_a_push_do_not_move_the_fit():
    random = random_rig(0)
    log = log_of(random, 0)
    states = log.states.copy()
    states[[50, 120, 121], 0] += [3, 1e12, -0.5]
    inputs = log.inputs.copy()
    inputs[200] += 20
    found = estimates(fitted(random.system, replace(log, states=states, inputs=inputs)))
    assert {name: value for name, (value, _) in found.items()} == pytest.approx(
        random.truth, rel=0.02
    )


@pytest.mark.parametrize("measured", [["x"], None])
@pytest.mark.parametrize("stated", [-0.62, -0.38])
def test_a_floor_is_found_that_lies_several_steps_from_where_it_was_stated(stated, measured):
    random = random_rig(9)
    (floor,) = symbols("floor")
    (mode,) = random.system.modes
    impact = replace(mode.transitions[0], guard=random.system.states[0] <= floor)
    system = replace(
        random.system,
        modes=[replace(mode, transitions=[impact])],
        uncertain={**random.system.uncertain, "floor": (stated, 0.06)},
        measured=measured,
    )
    log = log_of(replace(random, system=system), 9, 600)
    found = {name: value for name, (value, _) in estimates(fitted(system, log)).items()}
    assert found == pytest.approx({**random.truth, "floor": -0.5}, rel=0.03)


def test_the_walkers_mass_is_found_from_positions_across_its_steps(tmp_path):
    plant = {"kind": "continuous", "noise": [0.002, 0], "mass_scale": 1.08}
    scenario = load_scenario("slip", {"measured": POSITIONS, "plant": plant})
    log = run(scenario).log
    value, deviation = estimates(fitted(scenario.task.model.system, log))["mass"]
    assert value == pytest.approx(1.08, abs=0.005) and deviation < 0.005


def test_the_result_is_what_a_system_and_a_scenario_take(tmp_path):
    path = log_a_pd_loop(tmp_path / "log.csv", 100, rig(0.3, 0.2), ("t", "x", "u"), 0.3, seconds=3)
    system = axis(LOSSES, uncertain={**UNKNOWN, "friction": (0, 0)}, measured=["x"])
    found = fit(axis_scenario(system), path)
    values = [value for value, _ in found.values()]
    assert list(found) == list(UNKNOWN) and values == pytest.approx([0.3, 0.2, 0], abs=0.01)
    for scenario in (
        axis_scenario(replace(system, uncertain=found)),
        axis_scenario(system, uncertain=found),
    ):
        assert scenario.task.model.nominal[:3].tolist() == values


def test_it_says_which_quantities_the_logs_do_not_determine(tmp_path, caplog):
    uncertain = {"bias": (0, 0.5), "other": (0.1, 0.05), "drag": (0, 0.3), "friction": (7, 1)}
    force = bias + other - drag * v * ca.fabs(v) + friction * ca.fmax(v - 5, 0) * u
    path = log_a_pd_loop(tmp_path / "log.csv", plant=rig(0.3, 0.2))
    with caplog.at_level(logging.WARNING):
        found = fit(axis_scenario(axis(force, uncertain=uncertain)), [path])
    assert "the logs do not determine bias, other, friction:" in caplog.text
    assert found["friction"] == pytest.approx((7, 1))
    assert found["bias"][0] + found["other"][0] == pytest.approx(0.3, abs=0.01)


def test_logs_of_another_machine_are_said_not_to_fit(tmp_path, caplog):
    path = log_a_pd_loop(tmp_path / "log.csv")
    path.write_text(path.read_text().replace("t,x,v,u", "t,v,x,u"))
    fit(axis_scenario(axis(LOSSES, uncertain=UNKNOWN)), [path])
    assert "does not explain the motion of x" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,v,u\n0,0,0\n1,0,0", "the header has no x"),
        ("t,x,u\n0,0,0\n0.1,inf,0", "infinite value: x at step 1"),
        ("t,x,u\n0,0,0\n0.1,one,0", "line 3: 'one' under 'x' is not a number"),
        ("t,x,u\n0,0,0\n0.2,0,0\n0.1,0,0", "line 4: t is 0.1"),
        ("t,x,u\n0,0,0\n,0,0", "the value of 't' is missing"),
        ("t,x,u\n0,0,0\n10,0,0\n20,0,0", "is its time in seconds"),
        ("t,x,u\n0,,0\n0.1,,0", "no reading of any sensor"),
        ("t,x,u\n0,0,\n0.1,0,", "no input"),
        ("t,x,u\n0,0,0\n0,0,0", "no step"),
    ],
)
def test_a_bad_log_is_named_with_its_cause(tmp_path, text, cause):
    (tmp_path / "bad.csv").write_text(text)
    scenario = axis_scenario(axis(LOSSES, uncertain=UNKNOWN, measured=["x"]))
    with pytest.raises(PwmpcError, match=f"bad.csv.*{cause}"):
        fit(scenario, [tmp_path / "bad.csv"])


def test_there_must_be_something_to_fit_and_a_log(tmp_path):
    with pytest.raises(PwmpcError, match="nothing to fit"):
        fit(axis_scenario(), [log_a_pd_loop(tmp_path / "log.csv")])
    with pytest.raises(PwmpcError, match="at least one log"):
        fit(load_scenario("hoist"), [])


def test_the_chain_agrees_with_dense_least_squares():
    random = np.random.default_rng(0)
    n, nx, shared, own = 6, 3, 2, 4
    shapes = [
        (n, own, nx),
        (n, own, shared),
        (n - 1, nx, nx),
        (n - 1, nx),
        (n - 1, nx, shared),
        shared,
    ]
    rows = Rows(*(random.normal(size=shape) for shape in shapes))
    targets = Residuals(
        *(random.normal(size=s) for s in [(n, own, 1), (n - 1, nx, 1), (shared, 1)])
    )

    def residuals(flat):
        states, unknowns = flat[: n * nx].reshape(n, nx), flat[n * nx :]
        first = np.einsum("krj,kj->kr", rows.own, states) + rows.own_shared @ unknowns
        steps = np.einsum("krj,kj->kr", rows.leaving, states[:-1]) + rows.arriving * states[1:]
        steps += rows.step_shared @ unknowns
        return np.concatenate([first.ravel(), steps.ravel(), rows.prior * unknowns])

    matrix = np.array([residuals(unit) for unit in np.eye(n * nx + shared)]).T
    wanted = np.linalg.lstsq(matrix, np.concatenate([each.ravel() for each in targets]))[0]
    found = np.concatenate([each.ravel() for each in Chain(rows).solve(targets)])
    assert found == pytest.approx(wanted)


def test_inputs_are_averaged_over_time():
    means = means_between(np.arange(3.0), np.array([0, 0.25, 1.5]), np.array([[4.0], [8], [0]]))
    assert means.ravel().tolist() == [7, 4, 0]
