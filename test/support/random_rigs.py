"""Seeded random rigs with uncertain quantities, and their logs from another integrator."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from pwmpc_ros import Mode, System, Transition, symbols
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.signals import UNSENSED

KINDS = ("spring", "pendulum", "two_masses", "soft_wall", "bounce")


@dataclass
class Rig:
    kind: str
    system: System
    truth: dict
    noise: float


def _rates(kind, s, u, q, maths):
    """The same equations serve the model, on symbols, and the rig, on numbers."""
    x, v = s[:2]
    if kind == "pendulum":
        return [v, q["gain"] * u - 5 * q["stiffness"] * maths.sin(x) - q["damping"] * v]
    force = q["gain"] * u - q["stiffness"] * x - q["damping"] * v
    if kind == "two_masses":
        pull = q["other"] * 3 * (s[2] - x)
        return [v, force + pull, s[3], -pull - 0.3 * s[3]]
    if kind == "bounce":
        return [v, force - 3]
    return [v, force]


def random_rig(seed):
    random = np.random.default_rng([seed, 19])
    kind = KINDS[seed % len(KINDS)]
    stated = {"gain": random.uniform(1, 3), "stiffness": random.uniform(1, 4)}
    stated["damping"] = random.uniform(0.3, 1)
    if kind not in ("spring", "pendulum"):
        stated["other"] = 0.7 if kind == "bounce" else random.uniform(1, 3)
    shares = {name: 0.05 if (kind, name) == ("bounce", "other") else 0.15 for name in stated}
    uncertain = {name: (value, shares[name] * value) for name, value in stated.items()}
    truth = {name: random.normal(value, spread) for name, (value, spread) in uncertain.items()}

    states = symbols("x v y w" if kind == "two_masses" else "x v")
    x, v = states[:2]
    (u,) = symbols("u")
    q = dict(zip(stated, symbols(" ".join(stated)), strict=True))
    rate = _rates(kind, states, u, q, ca)
    modes = [Mode("free", rate=rate)]
    if kind == "soft_wall":
        modes.insert(0, Mode("wall", rate=[v, rate[1] - 10 * q["other"] * x], region=[x > 0]))
    if kind == "bounce":
        impact = Transition("impact", guard=x <= -0.5, reset={"v": -q["other"] * v})
        modes = [Mode("free", rate=rate, transitions=[impact])]
    system = System(
        name=kind,
        states=states,
        inputs=[u],
        modes=modes,
        period=0.05,
        bounds={"u": (-2, 2), "x": (-4, 4)},
        cost=x**2 + v**2 + u**2,
        start={"x": 0.5},
        goal=[0] * len(states),
        uncertain=uncertain,
        measured=["x"] if random.random() < 0.6 else None,
    )
    return Rig(kind, system, truth, 10 ** random.uniform(-3.5, -2.3))


def _advance(rig, s, u, seconds):
    """Runge-Kutta in steps of about 2 ms, with an impact placed by interpolation."""
    q = rig.truth

    def rate(s):
        rates = np.array(_rates(rig.kind, s, u, q, np))
        if rig.kind == "soft_wall":
            rates[1] -= 10 * q["other"] * max(s[0], 0)
        return rates

    def step(s, h):
        a = rate(s)
        b = rate(s + h / 2 * a)
        c = rate(s + h / 2 * b)
        return s + h / 6 * (a + 2 * b + 2 * c + rate(s + h * c))

    count = int(np.ceil(seconds / (0.002 if rig.kind in ("bounce", "soft_wall") else 0.02)))
    for _ in range(count):
        later = step(s, seconds / count)
        if rig.kind == "bounce" and later[0] < -0.5 and later[1] < 0:
            share = (s[0] + 0.5) / (s[0] - later[0])
            hit = step(s, share * seconds / count) * [1, -q["other"]]
            later = step(hit, (1 - share) * seconds / count)
        s = later
    return s


def log_of(rig, seed, rows=300):
    """A log at a rate of its own, with uneven times and only the measured states."""
    random = np.random.default_rng([seed, 20])
    interval = random.choice([0.01, 0.02, 0.05, 0.08])
    times = np.cumsum(interval * random.uniform(0.7, 1.3, rows))
    rates, phases = random.uniform(0.5, 6, 3), random.uniform(0, 6, 3)
    inputs = 0.6 * np.sin(np.outer(times, rates) + phases).sum(axis=1)
    s = np.zeros(len(rig.system.states))
    s[0] = 0.5
    states = []
    for row, seconds in enumerate(np.diff(times, append=times[-1] + interval)):
        if rig.kind == "bounce":  # It pumps, so that the bounces do not die out.
            inputs[row] = (2 + np.sign(s[1]) * (s[0] < 0.3) + inputs[row] / 2) / rig.truth["gain"]
            inputs[row] -= (rig.truth["stiffness"] / 2 + 1.5 * (s[1] <= 0)) / rig.truth["gain"]
        states.append(s)
        s = _advance(rig, s, inputs[row], seconds)
    noise = rig.noise * np.resize([1, 10], len(s))
    states = np.array(states) + noise * random.standard_normal((rows, len(s)))
    if rig.system.measured:
        states[:, 1:] = np.nan
    return Log(times, states, inputs[:, None], np.full(rows, UNSENSED, np.int32))
