"""The model, the continuous plant and the filter agree on which guards fire, and in what order."""

import math

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pwmpc_ros import Mode, System, Transition, load_scenario, run, symbols
from pwmpc_ros.estimation.prediction import Predictor
from pwmpc_ros.estimation.timeline import Span
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plants import make_plant
from pwmpc_ros.simulation.settings import PlantSettings
from support.impacts import ball

PERIOD = 0.1
(u,) = symbols("u")
X, V, COUNT = symbols("x v count")


class RandomImpacts:
    """Bodies on springs, each between two walls and with a gate on its way.

    The last two states count the events, and fold their order into one number.
    """

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.bodies = int(random.integers(1, 3))
        self.stiffness = random.uniform(0, 3, self.bodies)
        self.pull = random.uniform(-1, 1, self.bodies)
        self.events = []
        for body in range(self.bodies):
            width = random.uniform(0.05, 0.5)
            self.events += [
                (body, -width, -1, -random.uniform(0.95, 1.0)),
                (body, width, 1, -random.uniform(0.95, 1.0)),
                (body, random.uniform(-0.8, 0.8) * width, random.choice([-1, 1]), 1.05),
            ]
        speeds = random.choice([-1, 1], self.bodies) * random.uniform(2, 4, self.bodies)
        self.start = np.concatenate([np.zeros(self.bodies), speeds, [0, 0]])

    def rate(self, state):
        bodies = range(self.bodies)
        forces = [self.pull[b] - self.stiffness[b] * state[b] for b in bodies]
        return [*(state[self.bodies + b] for b in bodies), *forces, 0, 0]

    def reset(self, state, number):
        body, _, _, factor = self.events[number]
        after = [*state[:-2], state[-2] + 1, 0.7 * state[-1] + number + 1]
        after[self.bodies + body] = factor * state[self.bodies + body]
        return after

    def task(self):
        states = symbols(" ".join(f"x{index}" for index in range(len(self.start))))
        transitions = [
            Transition(f"e{n}", int(side) * (states[body] - place) >= 0, self.reset(states, n))
            for n, (body, place, side, _) in enumerate(self.events)
        ]
        system = System(
            name="random",
            states=states,
            inputs=[u],
            period=PERIOD,
            modes=[Mode("free", rate=self.rate(states), transitions=transitions)],
            start=self.start.tolist(),
            goal={"x0": 0},
            cost=u**2,
        )
        return Task(system)

    def tick(self, state):
        """Return the state a period later, by scipy's own search for events."""
        guards = [lambda _, y, e=event: e[2] * (y[e[0]] - e[1]) for event in self.events]
        for guard in guards:
            guard.terminal = True
            guard.direction = 1
        options = {"events": guards, "rtol": 1e-11, "atol": 1e-12, "max_step": PERIOD / 20}
        now = 0.0
        while True:
            found = solve_ivp(lambda _, y: self.rate(y), (now, PERIOD), state, **options)
            state = found.y[:, -1]
            if found.status == 0:
                return state
            number = next(n for n, times in enumerate(found.t_events) if len(times))
            state = np.array(self.reset(state, number))
            state += 1e-10 * np.array(
                self.rate(state)
            )  # Off the guard, so as not to find it again.
            now = found.t[-1]


@pytest.mark.parametrize("seed", range(8))
def test_random_systems_have_the_events_that_an_independent_integrator_finds(seed):
    system = RandomImpacts(seed)
    task = system.task()
    plants = [make_plant(task, PlantSettings(kind)) for kind in ("model", "continuous")]
    predictor = Predictor(task.model, compiled=False)
    span = Span(np.zeros(1), None, 1.0, True)
    predicted = predictor.exact(system.start, 0, span)
    true = system.start
    for _ in range(15):
        true = system.tick(true)
        predicted = predictor.advance(predicted, [span])
        for plant in plants:
            plant.advance()
        for state in (*(plant.state for plant in plants), predicted.mean[: len(true)]):
            assert state[-2:] == pytest.approx(true[-2:], abs=1e-9)
            assert state == pytest.approx(true, abs=1e-3)
    assert true[-2] >= 4


def bump_road():
    x, v, count = states = symbols("x v count")
    bump = Transition("bump", x >= 1, reset={"v": 0.8 * v, "count": count + 1})
    return System(
        name="bump_road",
        states=states,
        inputs=[u],
        period=PERIOD,
        modes=[Mode("rolling", rate=[v, u, 0], transitions=[bump])],
        bounds={"u": (-1, 1)},
        start=[0, 0, 0],
        goal={"x": 2, "v": 0},
        cost=(x - 2) ** 2 + v**2 + u**2,
    )


@pytest.mark.parametrize(
    "plant",
    [{}, {"kind": "continuous"}, {"kind": "continuous", "noise": {"x": 0.003, "v": 0.01}}],
    ids=str,
)
def test_a_cart_that_goes_on_past_a_bump_meets_it_once(plant):
    rollout = run(load_scenario(bump_road(), {"plant": plant}), hold=1)
    assert rollout.success
    assert rollout.trajectory.states[-1, 2] == 1


def balls(count, restitution=1):
    """Balls that fall from one height, beside a cart that drives to its goal."""
    (x,) = symbols("x")
    heights = symbols(" ".join(f"z{n}" for n in range(count)))
    speeds = symbols(" ".join(f"v{n}" for n in range(count)))
    hits = [
        Transition(f"hit{n}", heights[n] <= 0, reset={f"v{n}": -restitution * speeds[n]})
        for n in range(count)
    ]
    return System(
        name="balls",
        states=[x, *heights, *speeds],
        inputs=[u],
        modes=[Mode("air", rate=[u, *speeds, *[-9.81] * count], transitions=hits)],
        bounds={"u": (-1, 1)},
        start={f"z{n}": 1.0 for n in range(count)},
        goal={"x": 0.5},
        cost=(x - 0.5) ** 2 + u**2,
        first_trajectory=lambda state: [min(0.8, (0.5 - state[0]) / 0.05)],
    )


@pytest.mark.parametrize("kind", ["model", "continuous"])
def test_a_plan_and_a_plant_have_two_impacts_in_one_instant(kind):
    scenario = load_scenario(balls(2), {"plant": {"kind": kind}, "controller": {"horizon": 5}})
    rollout = run(scenario)
    assert rollout.success and rollout.policy_share == 1
    assert rollout.trajectory.states[:, 1:3].min() > 0
    assert rollout.trajectory.states[-1, 3] == pytest.approx(rollout.trajectory.states[-1, 4])


@pytest.mark.parametrize("kind", ["model", "continuous"])
def test_a_plant_has_more_impacts_in_one_instant_than_a_plan_can(kind):
    plant = make_plant(Task(balls(5)), PlantSettings(kind))
    for _ in range(10):
        plant.advance()
    rebound = 2 * math.sqrt(2 * 9.81) - 9.81 * plant.time
    assert plant.state[6:] == pytest.approx([rebound] * 5, abs=1e-5)


@pytest.mark.parametrize("kind", ["model", "continuous"])
def test_gates_in_one_place_all_fire(kind):
    x, *counts = states = symbols("x a b c d")
    gates = [Transition(f"gate_{n}", x >= 0.25, reset={str(n): n + 1}) for n in counts]
    mode = Mode("rolling", rate={"x": 1 + u}, transitions=gates)
    system = System(
        name="gates", states=states, inputs=[u], modes=[mode], start={}, goal={"x": 1}, cost=u**2
    )
    plant = make_plant(Task(system), PlantSettings(kind))
    for _ in range(12):
        plant.advance()
    assert plant.state[1:].tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize("kind", ["model", "continuous"])
def test_a_ball_comes_to_rest_on_the_floor(kind):
    plant = make_plant(Task(ball(), start={"z": 0.01, "v": 0}), PlantSettings(kind))
    while plant.time < 1:
        plant.advance()
    assert plant.state == pytest.approx([0, 0], abs=2e-3)


def coasted(kind, modes, start, ticks):
    """Return the last state of a system of `x`, `v` and `count` that gets no command."""
    system = System(
        name="coasting",
        states=[X, V, COUNT],
        inputs=[u],
        period=PERIOD,
        modes=modes,
        start={},
        goal={"x": 9},
        cost=u**2,
    )
    plant = make_plant(Task(system), PlantSettings(kind))
    plant.reset(np.array(start, float))
    for _ in range(ticks):
        plant.advance()
    return plant.state


@pytest.mark.parametrize("kind", ["model", "continuous"])
@pytest.mark.parametrize(
    ("slowed", "speed"), [(V, 5), (V - 1.5, 3.5), (ca.sqrt(V**2 - 9), 4)], ids=range(3)
)
def test_a_gate_far_from_the_start_fires_once_whatever_it_takes(kind, slowed, speed):
    gate = Transition("gate", X >= 60, reset={"v": slowed, "count": COUNT + 1})
    mode = Mode("rolling", rate=[V, u, 0], transitions=[gate])
    assert coasted(kind, [mode], [59.2, 5, 0], 5)[1:] == pytest.approx([speed, 1])


@pytest.mark.parametrize("kind", ["model", "continuous"])
def test_a_counter_on_the_guard_of_a_bounce_counts_it(kind):
    both = [
        Transition("bounce", X <= 0, {"v": -V}),
        Transition("note", X <= 0, {"count": COUNT + 1}),
    ]
    mode = Mode("flight", rate=[V, u - 9.81, 0], transitions=both)
    assert coasted(kind, [mode], [1, 0, 0], 15)[2] == 2


@pytest.mark.parametrize("kind", ["model", "continuous"])
def test_beyond_a_gate_on_the_edge_of_a_region_the_other_mode_holds(kind):
    kerb = Transition("kerb", X >= 1, reset={"v": 0.9 * V})
    modes = [
        Mode("smooth", rate=[V, u, 0], region=[X < 1], transitions=[kerb]),
        Mode("rough", rate=[V, u - V, 0]),
    ]
    assert coasted(kind, modes, [0.05, 1, 0], 30)[1] == pytest.approx(0.9 * math.exp(-2.05), 0.06)


@pytest.mark.parametrize("kind", ["model", "continuous"])
def test_a_ball_at_rest_does_not_let_another_through_the_floor(kind):
    system = balls(2, restitution=0.5)
    plant = make_plant(Task(system, start={"z0": 0.01, "z1": 0.1}), PlantSettings(kind))
    while plant.time < 1:
        plant.advance()
    assert plant.state[1:3] == pytest.approx([0, 0], abs=2e-3)


def test_an_input_that_moves_a_guard_does_not_make_it_fire_before_the_tick():
    """The leg's angle sets the height of the touchdown, and an earlier one would be cheaper."""
    x, y, speed, foot, down = states = symbols("x y speed foot down")
    touchdown = Transition("touchdown", y <= ca.sin(u), {"foot": x, "down": 1}, to="stance")
    system = System(
        name="leg",
        states=states,
        inputs=[u],
        period=0.02,
        modes=[
            Mode(
                "flight", rate=[5, speed, -9.81, 0, 0], region=[down < 0.5], transitions=[touchdown]
            ),
            Mode("stance", rate={"x": 0}, region=[down >= 0.5]),
        ],
        bounds={"u": (0.9, 1.4)},
        start={"y": 1},
        goal={"down": 1},
        cost=(u - 1) ** 2 + 100 * foot,
        schedules=[[("flight", 8), ("touchdown", 1), ("stance", 2)]],
    )
    states = load_scenario(system).first_trajectory().states
    assert states[8, 0] - 1e-5 <= states[9, 3] <= states[8, 0] + 5 * 0.02
