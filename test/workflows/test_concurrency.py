"""A scenario may be shared between threads, copied, and sent to other processes."""

import copy
import multiprocessing
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from pwmpc_ros import Mode, PwmpcError, System, learn, load_scenario, run, symbols

SYSTEM_FILE = """
from cart_numbers import limit
from pwmpc_ros import Mode, System, symbols

x, u = symbols("x u")

def towards_zero(state):
    return max(-limit(), -0.5 * state[0])

def cart():
    return System(
        name="line", states=[x], inputs=[u], modes=[Mode("only", next=[x + u])], start=[1],
        goal=[0], cost=lambda goal: (x - goal["x"]) ** 2 + u**2, first_trajectory=towards_zero,
    )
"""


def line():
    x, u = symbols("x u")
    return System(
        name="line",
        states=[x],
        inputs=[u],
        modes=[Mode("only", next=[x + u])],
        cost=lambda goal: (x - goal["x"]) ** 2 + u**2,
        start=[1],
        goal=[0],
        first_trajectory=lambda state: -0.5 * state[0],
    )


def in_threads(job, count):
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(count) as pool:
            return list(pool.map(job, range(count)))
    finally:
        sys.setswitchinterval(interval)


def assert_identical(rollouts, expected):
    assert expected.reached_goal
    for rollout in rollouts:
        assert np.array_equal(rollout.trajectory.states, expected.trajectory.states)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("slip", {}),
        ("lqr", {"controller": {"solver": "interpreted"}}),
        ("lqr", {"controller": {"solver": "ipopt", "horizon": 5}}),
        ("lqr", {"plant": {"noise": {"x1": 1e-4}, "delay": 0.05}}),
    ],
)
def test_threads_that_share_a_new_scenario_get_the_rollout_of_one_alone(name, overrides):
    shared = load_scenario(name, overrides)
    rollouts = in_threads(lambda _: run(shared), 3)
    assert_identical(rollouts, run(load_scenario(name, overrides)))


def test_threads_may_fill_a_cold_cache_learn_and_draw_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv("PWMPC_CACHE_DIR", str(tmp_path / "cache"))
    shared = load_scenario("lqr")

    def job(number):
        best = learn(shared, iterations=1)[-1]
        return run(shared, best.trajectory, out=tmp_path / str(number))

    assert_identical(in_threads(job, 2), job(2))
    assert len({(tmp_path / name / "rollout.png").read_bytes() for name in "012"}) == 1
    assert not list(tmp_path.glob("cache/*draft*"))


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_a_copy_runs_as_the_scenario_does(slip_scenario, clone):
    twin = clone(slip_scenario)
    assert twin is not slip_scenario and twin.task.model.extension.drawing
    assert_identical([run(twin)], run(slip_scenario))


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, pickle.dumps])
def test_a_controller_says_why_it_cannot_be_copied(clone):
    with pytest.raises(PwmpcError, match="call `make_controller` there"):
        clone(load_scenario("lqr").make_controller())


def test_scenarios_with_lambdas_run_in_a_spawned_process(tmp_path):
    (tmp_path / "cart.py").write_text(SYSTEM_FILE)
    (tmp_path / "cart_numbers.py").write_text("def limit(): return 0.2")
    (tmp_path / "cart.yaml").write_text("system: cart.py\ncontroller: {horizon: 3}")
    scenarios = [load_scenario(line()), load_scenario(tmp_path / "cart.yaml")]
    for name in ("cart.py", "cart.yaml"):  # What was loaded counts, and not what the files say now.
        (tmp_path / name).unlink()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        rollouts = list(pool.map(run, scenarios))
        assert pool.submit(learn, scenarios[0], iterations=1).result()[-1].number == 1
        with pytest.raises(PwmpcError, match="hold must be"):
            pool.submit(run, scenarios[0], hold=-1).result()
    for scenario, rollout in zip(scenarios, rollouts, strict=True):
        assert_identical([rollout], run(scenario))
