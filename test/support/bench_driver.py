"""A walker's driver on a test bench, written from docs/drivers.md alone.

It has its own physics, and reaches the controller only through the public Python API. `Habits`
holds the ways in which real drivers differ, and `ROWS` tries one at a time.
"""

import math
import random
from dataclasses import dataclass, field

import pwmpc_ros
from support.terrains import GROUNDS

GRAVITY = 9.81
STIFFNESS = 65.4
REST_LENGTH = 0.9937844919
LANDING_HEIGHT = 0.03
START = (0.0, 0.85, 0.0229281548, -0.5)
DISTANCES = {"slip": 10.0, "slip_stairs": 5.0, "slip_stones": 5.4}
MODES = {(True, True): "double", (True, False): "left", (False, True): "right"}

STEP = 0.001
"""The bench's own time step [s]."""

TOLERANCE = 0.02
HOLD = 5.0
"""It has arrived once it stays within `TOLERANCE` of the goal, on both feet, for this long [s]."""

TIME_LIMIT = 45.0
FALLEN = 0.3

NOISE = (0.002, 0.02)


@dataclass(frozen=True)
class Habits:
    """Times are in seconds. Every seed has its own mass, within 1%, and its own nudge at the start.

    Attributes:
        rate: States a second.
        stamp_jitter: Each stamp is off by up to this much.
        timer_jitter: Each state is measured, and truly stamped, up to this much early or late.
        bounce: For this long after a touchdown, that foot's contact flag is set at random.
        wrong_flags: The share of contact flags that are inverted.
        noise: Of positions [m] and velocities [m/s].
        declares_noise: Whether the states tell of it.
        liftoff_time: How long a foot stays loaded once it is told to rise.
        lag: The time constant with which the motors follow.
        feet_lag: That of the feet's upward motors, if it is another.
        delay: From a state until its command takes effect.
    """

    rate: float = 20
    stamp_jitter: float = 0.0
    timer_jitter: float = 0.0
    bounce: float = 0.0
    wrong_flags: float = 0.0
    noise: tuple[float, float] = (0.0, 0.0)
    declares_noise: bool = True
    liftoff_time: float = 0.05
    lag: float = 0.0
    feet_lag: float | None = None
    delay: float = 0.0


ROWS = {
    "none": Habits(),
    "stamp_jitter_5ms": Habits(stamp_jitter=0.005),
    "stamp_jitter_15ms": Habits(stamp_jitter=0.015),
    "timer_jitter_15ms": Habits(timer_jitter=0.015),
    "contacts_bounce_150ms": Habits(bounce=0.15),
    "wrong_flags_5_percent": Habits(wrong_flags=0.05),
    "rate_25hz": Habits(rate=25),
    "rate_40hz": Habits(rate=40),
    "rate_500hz": Habits(rate=500),
    "undeclared_noise": Habits(noise=NOISE, declares_noise=False),
    "unloads_at_once": Habits(liftoff_time=0.0),
    "unloads_after_25ms": Habits(liftoff_time=0.025),
    "lag_5ms": Habits(lag=0.005),
    "lag_20ms": Habits(lag=0.02),
    "lag_50ms": Habits(lag=0.05),
    "lag_20ms_but_not_upward": Habits(lag=0.02, feet_lag=0.0),
    "delay_3ms": Habits(delay=0.003),
    "delay_30ms": Habits(delay=0.03),
}


@dataclass
class Foot:
    """Its height `z` counts from the ground's profile, as the commands do."""

    x: float
    z: float = 0.0
    loaded: bool = True
    speed: float = 0.0
    rising_for: float | None = None
    down_for: float = math.inf

    def move(self, forward, up, habits):
        self.down_for += STEP
        if self.loaded and up > 0 and self.rising_for is None:
            self.rising_for = 0.0
        if self.rising_for is not None:
            self.unload_if_due(habits)
        if not self.loaded:
            self.swing(forward, up)
        elif self.rising_for is not None:
            self.rising_for += STEP
            self.unload_if_due(habits)

    def unload_if_due(self, habits):
        if self.rising_for > habits.liftoff_time - STEP / 2:
            self.loaded = False
            self.rising_for = None

    def swing(self, forward, up):
        landing = self.speed < 0 and self.z < LANDING_HEIGHT and up <= 0
        self.speed = min(up, self.speed) if landing else up
        self.x += forward * STEP
        self.z += self.speed * STEP
        if self.speed < 0 and self.z < 1e-9:
            self.z = 0.0
            self.speed = 0.0
            self.down_for = 0.0
            self.loaded = True


class Robot:
    """A point mass on two springs, stepped by the leapfrog method."""

    def __init__(self, habits, chance, ground):
        self.habits = habits
        self.ground = ground
        self.mass = chance.uniform(0.99, 1.01)
        self.x, self.z, left, right = START
        self.vx = chance.uniform(-0.01, 0.01)
        self.vz = chance.uniform(-0.01, 0.01)
        self.feet = [Foot(left), Foot(right)]
        self.motors = [0.0, 0.0, 0.0, 0.0]
        feet_lag = habits.lag if habits.feet_lag is None else habits.feet_lag
        lags = (habits.lag, habits.lag, feet_lag, feet_lag)
        self.decays = [math.exp(-STEP / lag) if lag else 0.0 for lag in lags]

    def state(self):
        left, right = self.feet
        return [self.x, self.z, self.vx, self.vz, left.x, right.x, left.z, right.z]

    def step(self, inputs):
        motors = zip(self.motors, inputs, self.decays, strict=True)
        self.motors = [wanted + decay * (now - wanted) for now, wanted, decay in motors]
        delta, forward, *upward = self.motors
        self.x += self.vx * STEP / 2
        self.z += self.vz * STEP / 2
        self.vz -= GRAVITY * STEP
        for foot, up in zip(self.feet, upward, strict=True):
            pushes = foot.loaded and not (up > 0 and self.habits.liftoff_time == 0)
            if pushes:
                self.push(foot, STIFFNESS + delta)
            foot.move(forward, up, self.habits)
        self.x += self.vx * STEP / 2
        self.z += self.vz * STEP / 2

    def push(self, foot, stiffness):
        forward = self.x - foot.x
        upward = self.z - self.ground(foot.x)
        length = math.hypot(forward, upward)
        impulse = stiffness * max(REST_LENGTH - length, 0.0) * STEP
        self.vx += impulse / self.mass * forward / length
        self.vz += impulse / self.mass * upward / length

    def mishap(self):
        if any(foot.loaded and self.ground(foot.x) is None for foot in self.feet):
            return "stood in a gap"
        return "fell" if self.z < FALLEN + (self.ground(self.x) or 0.0) else ""


@dataclass
class Walk:
    """How a run went: `arrival` is when the hold began, or None, and then `failure` says why.

    `warnings` has the time at which the controller first gave each warning, or its fault. `lag` is
    its last estimate of the motors' lag.
    """

    arrival: float | None = None
    failure: str = ""
    ended: float = 0.0
    lag: float = 0.0
    warnings: dict = field(default_factory=dict)
    observations: list = field(default_factory=list)
    commands: list = field(default_factory=list)


def scenario_for(habits, name="slip"):
    """Return the scenario, with the one parameter that a driver must set, where it needs it."""
    parameters = {} if habits.liftoff_time == 0.05 else {"liftoff_time": habits.liftoff_time}
    return pwmpc_ros.load_scenario(name, {"parameters": parameters, "task": {"tolerance": 0.02}})


def walk(scenario, habits, seed, seconds=TIME_LIMIT):
    """Walk the robot to the goal and hold it there, for at most `seconds`."""
    chance = random.Random(seed)
    robot = Robot(habits, chance, GROUNDS.get(scenario.name, lambda x: 0.0))
    end = DISTANCES[scenario.name]
    goal = [end, 0.85 + robot.ground(end), 0.0, 0.0, end + 0.5, end - 0.0229281548, 0.0, 0.0]
    controller = scenario.make_controller()
    result = Walk()
    in_flight = []
    command = None
    applied_at = None
    due = 0.0
    away_at = 0.0
    for step in range(round(seconds / STEP)):
        now = result.ended = step * STEP
        if now > due - STEP / 2:
            result.observations.append(measure(scenario, robot, chance, now, command, applied_at))
            due = len(result.observations) / habits.rate
            due += chance.uniform(-habits.timer_jitter, habits.timer_jitter)
            decision = controller.step(result.observations[-1])
            result.lag = controller.estimator.lag
            if trouble := decision.fault or decision.warning:
                result.warnings.setdefault(trouble, now)
            if decision.fault:
                result.failure = f"fault at {now:.2f} s: {decision.fault}"
                return result
            if decision.command:
                result.commands.append(decision.command)
                in_flight.append((now + habits.delay, decision.command))
        while in_flight and in_flight[0][0] < now + STEP / 2:
            _, command = in_flight.pop(0)
            inputs = command.inputs.tolist()
            applied_at = now
        if command is None:
            continue  # It hangs in its gantry until the first command.
        robot.step(inputs if now - applied_at < command.valid_for else [0.0, 0.0, 0.0, 0.0])
        if mishap := robot.mishap():
            result.failure = f"{mishap} at {now:.2f} s"
            return result
        if math.dist(robot.state(), goal) > TOLERANCE or not all(f.loaded for f in robot.feet):
            away_at = now
        elif now - away_at >= HOLD:
            result.arrival = away_at
            return result
    result.failure = f"{math.dist(robot.state(), goal):.3f} from the goal after {seconds:g} s"
    return result


def measure(scenario, robot, chance, now, command, applied_at):
    habits = robot.habits
    position, velocity = habits.noise
    noise = [position, position, velocity, velocity, position, position, position, position]
    state = [chance.gauss(value, size) for value, size in zip(robot.state(), noise, strict=True)]
    flags = []
    for foot in robot.feet:
        flag = foot.loaded
        if flag and foot.down_for < habits.bounce:
            flag = chance.random() < 0.5
        flags.append(flag != (chance.random() < habits.wrong_flags))
    return scenario.observation(
        100 + now + chance.uniform(-habits.stamp_jitter, habits.stamp_jitter),
        state,
        MODES.get(tuple(flags)),
        noise=noise if position and habits.declares_noise else None,
        command=command,
        applied_at=None if command is None else 100 + applied_at,
    )
