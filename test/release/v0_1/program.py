"""Uses every public name, argument and member. It writes into the current folder."""

import logging
from pathlib import Path

import numpy as np

from pwmpc_ros import (
    Controller,
    Iteration,
    Mode,
    PwmpcError,
    Rollout,
    Scenario,
    System,
    Trajectory,
    learn,
    load_scenario,
    run,
    symbols,
)

logging.getLogger("pwmpc_ros").setLevel(logging.ERROR)

scenario = load_scenario(source=Path(__file__).parent / "every_key.yaml", overrides=None)
assert isinstance(scenario, Scenario) and scenario.name == "every_key"
first = scenario.first_trajectory()
assert (first.steps, first.states.shape, first.inputs.shape) == (32, (33, 3), (32, 2))
assert first.modes.tolist() == [0] * 16 + [1] * 17

walked = run(scenario, None, start_offset={"x": 0.01}, pushes={3: {"v": 0.02}}, hold=1, out="out")
assert isinstance(walked, Rollout) and isinstance(walked.trajectory, Trajectory)
assert walked.reached_goal and walked.fault == "" and walked.fallback_ticks == 0
assert 0 < walked.steps < walked.trajectory.steps and walked.cost > 0
assert walked.goal_error <= 1e-3 and walked.max_violation <= 1e-6
assert len(walked.tick_seconds) >= walked.steps

run(scenario=scenario, out=Path("log"))
iterations = learn(scenario, "store", iterations=1, logs=["log"])
best = iterations[-1]
assert isinstance(best, Iteration) and isinstance(best.origin, str)
assert [each.number for each in iterations] == list(range(len(iterations)))
assert best.cost < iterations[0].cost and best.steps == best.trajectory.steps
assert learn(scenario=scenario, store="store", iterations=0)[-1].cost == best.cost

rebuilt = Trajectory(best.trajectory.states, best.trajectory.inputs, best.trajectory.modes)
assert run(scenario, trajectory=rebuilt).reached_goal

controller = scenario.make_controller(trajectory=rebuilt)
assert isinstance(controller, Controller)
for _ in range(2):
    x = -2.5
    v = flag = 0.0
    for tick in range(200):
        mode = "ice" if x < -1 else "snow"
        named = {"x": x, "v": v, "flag": flag}
        seen = scenario.observation(time=100 + 0.2 * tick, state=named, mode=mode)
        decision = controller.step(observation=seen)
        assert decision.fault == "" and not decision.fallback and decision.violation < 1e-5
        if decision.goal_reached:
            break
        assert decision.plan is None or isinstance(decision.plan, Trajectory)
        force, hoist = decision.command.inputs
        x += 0.2 * v
        v += 0.2 * (force - (0.4 * v if mode == "snow" else 0))
        flag += 0.2 * hoist
    assert decision.goal_reached and abs(x - 0.25) <= 1e-3
    controller.reset()

# A first trajectory from a controller, and from arrays.
(p,) = symbols(names="p")
(u,) = symbols("u")
for source in (lambda state: -0.5 * state[0], (np.array([[1.0], [0.0]]), np.array([[-1.0]]))):
    line = System(
        name="line",
        states=[p],
        inputs=[u],
        modes=[Mode("only", next=[p + u])],
        cost=p**2 + u**2,
        start=[1],
        goal=[0],
        first_trajectory=source,
    )
    simple = load_scenario(line, {"controller": {"horizon": 3, "solver": "interpreted"}})
    assert simple.name == "line" and run(simple).reached_goal
    assert simple.make_controller().step(simple.observation(0.0, [1.0])).command.inputs[0] < 0

try:
    load_scenario("lqr", {"controller": {"horizn": 5}})
except PwmpcError as error:
    assert "horizn" in str(error)
else:
    raise AssertionError("a misspelt key was accepted")

print("all went as documented")
