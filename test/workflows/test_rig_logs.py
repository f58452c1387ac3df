"""Learning from the logs that a rig really gives."""

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import Mode, PwmpcError, System, learn, load_scenario, run, symbols
from pwmpc_ros.model.observing import observed
from pwmpc_ros.model.signals import Command
from pwmpc_ros.storage.logs import read_logs
from pwmpc_ros.storage.messages import fields_for
from pwmpc_ros.storage.store import Store
from support import bags
from support.rigs import IN_LEAST_TIME, NOISE, axis, axis_scenario, log_a_pd_loop, rig, v, x

PLAIN = {"learning": {"replan": False}}


def slow_axis(**changes):
    return axis(cost=(x - 2) ** 2 * 1e-4 + v**2, schedules=[[("only", 200)]], **changes)


@pytest.mark.parametrize(
    ("rate", "columns", "jitter"),
    [(100, "txvu", 0), (30, "txvu", 0), (10, "txvu", 0), (20, "txu", 0), (70, "txu", 0.5)],
)
def test_a_log_of_any_rate_and_columns_teaches_as_a_clean_one_does(tmp_path, rate, columns, jitter):
    scenario = axis_scenario(slow_axis(measured=list(columns[1:-1])), **PLAIN)
    clean, other = (
        learn(scenario, logs=[log_a_pd_loop(tmp_path / f"{name}.csv", *how)], iterations=0)[-1]
        for name, how in (("clean", ()), ("other", (rate, None, columns, jitter)))
    )
    assert other.origin.startswith("log") and other.steps == pytest.approx(clean.steps, abs=15)
    assert other.steps < 100


def test_a_bag_with_a_sensor_a_signal_and_commands_each_at_its_own_times(tmp_path):
    (load,) = symbols("load")
    scenario = axis_scenario(slow_axis(force=-load, measured=["x"], signals={"load": 0}), **PLAIN)
    model = scenario.task.model
    fields = fields_for(model)
    path = log_a_pd_loop(tmp_path / "log.csv", 70, rig(bias=-0.02), jitter=0.4)
    heard = []
    for row, (time, place, _, push) in enumerate(np.loadtxt(path, delimiter=",", skiprows=1)):
        readings = [(time, [place, np.nan], None)]
        readings += [(time - 0.05, [np.nan] * 2, {"load": 0.02})] * (row % 10 == 5)
        for stamp, values, signals in readings:
            state = bags.blank("pwmpc_ros/msg/SystemState")
            fields.write_state(state, observed(model, 5 + stamp, np.array(values), signals=signals))
            heard.append(("/state", state))
        command = bags.blank("pwmpc_ros/msg/SystemCommand")
        fields.write_command(command, Command(5.0001 + time, np.array([push]), 0.1))
        heard.append(("/command", command))
    bag = bags.write(tmp_path / "bag", heard)
    ((_, log),) = read_logs(bag, model)
    assert log.signals(model)[-1] == [0.02]
    learned = learn(scenario, logs=[bag], iterations=0)[-1]
    assert learned.origin == f"log {bag}" and learned.steps < 100


def maze(tmp_path, **first_trajectory):
    """Return a task whose search is given no time, and the log of a drive by waypoints."""
    px, py, vx, vy = states = symbols("x y vx vy")
    ax, ay = inputs = symbols("ax ay")
    system = System(
        name="maze",
        states=states,
        inputs=inputs,
        period=0.1,
        modes=[Mode("only", rate=[vx, vy, ax, ay])],
        constraints=[
            ((px - a) / 0.25) ** 2 + ((py - b) / 2.4) ** 2 >= 1 for a, b in [(1, -1), (3, 1)]
        ],
        bounds={"ax": (-1, 1), "ay": (-1, 1), "y": (-2, 2)},
        start=[0, -1.4, 0, 0],
        goal=[4, 1.5, 0, 0],
        cost=ax**2 + ay**2,
    )
    waypoints = [(0, 1.75), (2, 1.75), (2, -1.75), (4, -1.75), (4.1, 1.4)]  # It ends a little off.
    state = np.array([0, -1.4, 0, 0])
    rows = ["t,x,y,vx,vy,ax,ay"]
    for tick in range(420):
        push = np.clip(1.2 * (waypoints[min(tick // 70, 4)] - state[:2]) - 2.1 * state[2:], -1, 1)
        rows.append(",".join(f"{cell:.4f}" for cell in (0.1 * tick, *state, *push)))
        state = np.append(state[:2] + 0.1 * state[2:] + 0.005 * push, state[2:] + 0.1 * push)
    (tmp_path / "demo.csv").write_text("\n".join(rows))
    first = {"time_limit": 0.001, **first_trajectory}
    return load_scenario(system, {**IN_LEAST_TIME, "first_trajectory": first, **PLAIN})


def test_a_demonstration_is_enough_to_start_from(tmp_path, caplog):
    scenario = maze(tmp_path)
    first, *later = learn(scenario, tmp_path / "store", logs=[tmp_path / "demo.csv"], iterations=1)
    assert first.origin.endswith("demo.csv") and later[-1].steps < first.steps
    assert "refused" not in caplog.text
    assert run(scenario, later[-1].trajectory).success


def test_a_demonstration_may_be_the_scenarios_first_trajectory(tmp_path):
    assert run(maze(tmp_path, file=str(tmp_path / "demo.csv"))).success


def test_a_log_that_demonstrates_nothing_makes_no_store(tmp_path):
    scenario = maze(tmp_path)
    half = tmp_path / "half.csv"
    half.write_text("\n".join((tmp_path / "demo.csv").read_text().splitlines()[:200]))
    with pytest.raises(PwmpcError, match="half.csv is no demonstration: it is cut short"):
        learn(scenario, tmp_path / "store", logs=[half])
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize("names_them", [False, True])
def test_five_rounds_of_logs_come_within_a_tenth_of_the_true_model(tmp_path, names_them):
    def losses(bias, drag, friction):
        return bias - drag * v * ca.fabs(v) - friction * ca.tanh(v / 0.02)

    def ticks(system, trajectory, seeds, out=None):
        scenarios = (axis_scenario(system, plant={"noise": NOISE, "seed": seed}) for seed in seeds)
        rollouts = [
            run(each, trajectory, plant=rig(0.5, 0.15, 0.15), out=out) for each in scenarios
        ]
        assert all(rollout.reached_goal for rollout in rollouts)
        return np.mean([rollout.steps for rollout in rollouts])

    truth = axis(losses(0.5, 0.15, 0.15))
    best = learn(axis_scenario(truth))[-1].trajectory
    unknown = dict.fromkeys(("bias", "drag", "friction"), (0, 0.3))
    system = axis(losses(*symbols(" ".join(unknown))), uncertain=unknown) if names_them else axis()
    policy = None
    for seed in range(5):
        ticks(system, policy, [100 + seed], tmp_path / "run")
        policy = learn(axis_scenario(system), tmp_path / "store", logs=[tmp_path / "run"])[
            -1
        ].trajectory
    assert not names_them or policy.fitted["bias"] == pytest.approx(0.5, abs=0.1)
    assert policy.steps <= 1.1 * best.steps
    assert ticks(system, policy, range(10)) <= 1.1 * ticks(truth, best, range(10))


def test_a_fitted_policy_is_stored_with_its_values_and_can_be_gone_back_from(tmp_path):
    scenario = axis_scenario()
    before = learn(scenario, tmp_path / "store")[-1]
    log = log_a_pd_loop(tmp_path / "log.csv", 50, rig(bias=-0.6), seconds=2)
    after = learn(scenario, tmp_path / "store", logs=[log])[-1]
    assert after.trajectory.fitted["offset of u"] == pytest.approx(-0.6, abs=0.01)
    assert after.trajectory.inputs[0] == pytest.approx(1.8, abs=1e-3) and after.steps > before.steps
    assert run(scenario, after.trajectory).steps <= after.steps
    store = Store(tmp_path / "store", scenario.task)
    assert all(each.fitted == after.trajectory.fitted for each in store.safe_set(after))
    assert store.go_back(before.number).trajectory.fitted == {}


@pytest.mark.parametrize(
    "spoil", [lambda rows: rows[:, [0, 2, 1, 3]], lambda rows: rows * [1, 1e3, 1e3, 1]]
)
def test_a_log_that_the_model_cannot_explain_changes_nothing(tmp_path, caplog, spoil):
    scenario = axis_scenario()
    before = learn(scenario, tmp_path / "store")
    files = sorted((tmp_path / "store").rglob("*"))
    rows = np.loadtxt(log_a_pd_loop(tmp_path / "log.csv"), delimiter=",", skiprows=1)
    np.savetxt(tmp_path / "log.csv", spoil(rows), delimiter=",", header="t,x,v,u")
    after = learn(scenario, tmp_path / "store", logs=[tmp_path / "log.csv"], iterations=0)
    assert len(after) == len(before) and sorted((tmp_path / "store").rglob("*")) == files
    assert "refused" in caplog.text


def test_a_log_that_lacks_a_signal_is_named_in_a_warning(tmp_path, caplog):
    (load,) = symbols("load")
    scenario = axis_scenario(slow_axis(force=-load, signals={"load": 0}), **PLAIN)
    learn(scenario, logs=[log_a_pd_loop(tmp_path / "log.csv")], iterations=0)
    assert "log.csv has no signal load, which is taken to be 0" in caplog.text


def test_a_log_that_no_model_explains_is_named_in_a_warning(tmp_path, caplog):
    path = log_a_pd_loop(tmp_path / "log.csv")
    table = np.loadtxt(path, delimiter=",", skiprows=1) * [1, 1, -1, 1]
    np.savetxt(path, table, delimiter=",", header="t,x,v,u", comments="")
    learned = learn(axis_scenario(slow_axis(), **PLAIN), logs=[path], iterations=0)
    assert "log.csv was not fitted: even the fitted model does not explain" in caplog.text
    assert not learned[-1].trajectory.fitted
