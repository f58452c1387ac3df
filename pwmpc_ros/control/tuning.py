"""The numbers that shape the controller off its model. None has a unit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """They suit every bundled system, and so are not scenario keys.

    Attributes:
        target_weight: Off the model, the penalty on a missed target over that on a constraint.
        last_resort_weight: The same, once no candidate can keep both.
        firm_weight: The same on the model, for a plan that has narrowly missed its target.
        narrow_miss: The range of such misses, in the solver's scales: more than a converged plan
            misses by, and less than a disturbance would cause.
        reaction_steps: Over how many steps an error grows before feedback holds it.
        backoff_gain: The share of its backoff that a knot may gain in one tick. Asking for all of
            it at once would spend full inputs on a margin.
        most_reserve: The largest share of each input's half range that is left to feedback.
        rest_room: At rest, backoff and as much again for feedback must fit in this share of the
            goal's own room. Otherwise the backoff gives way.
        near_weight: Ending one step's usual change from the target costs this many steps.
        near_radius: The half width of the target set, in steps' usual changes.
        rest_steps: How far a hold looks ahead, at least.
        rest_weight: At rest, an error of one tolerance costs this share of an average step.
        full_input: At rest, the error in tolerances that costs as much as an input at its bound.
        finest_error: For those weights, the least tolerance as a share of a step's usual change.
        retrim: The resting input is found again when an estimate moves by this share of its
            stated standard deviation.
        arrival: A plan that comes to rest within this many tolerances of the goal arrives.
        doubtful: A safe plan that ends within this many tolerances is followed to its end.
        patience: At rest, a recovery is sought once the squares of the predicted errors, in
            tolerances, add up to this. Each good tick takes 1 off the sum.
        trial_steps: For how long a new rest must also promise to stay at the goal.
        trials: After this many rests in a row that failed their trial, the next has none.
        surely: A new rest counts as holding the goal at once if its plan ends within this share
            of `arrival`. The share grows to 1 during the trial.
        unconfirmed_steps: A plant that is back in its last mode this soon has never left it.
        repair_solves: The most problems that one tick spends on a plan that is not feasible.
        repair_pause: The ticks to wait after a search that brought nothing.
        repair_iterations: The iteration limit of each of those problems.
        compared: How many new mode sequences compete, before any is taken.
        shortest_phase: The share of its shortest stored length that a steered phase keeps.
        longest_way: A repaired plan is at most this many horizons long.
        stop_ahead: A stop aims this far along the present plan. Each tick tries the next.
    """

    target_weight: float = 0.3
    last_resort_weight: float = 1e-3
    firm_weight: float = 100.0
    narrow_miss: tuple[float, float] = (2e-8, 1e-4)
    reaction_steps: int = 4
    backoff_gain: float = 0.25
    most_reserve: float = 0.25
    rest_room: float = 0.5
    near_weight: float = 1.5
    near_radius: float = 1.0
    rest_steps: int = 30
    rest_weight: float = 0.7
    full_input: float = 1.0
    finest_error: float = 0.15
    retrim: float = 0.02
    arrival: float = 0.6
    doubtful: float = 3.0
    patience: float = 15.0
    trial_steps: int = 40
    trials: int = 3
    surely: float = 0.4
    unconfirmed_steps: int = 2
    repair_solves: int = 40
    repair_pause: int = 4
    repair_iterations: int = 200
    compared: int = 2
    shortest_phase: float = 0.22
    longest_way: int = 4
    stop_ahead: tuple[float, ...] = (0.4, 0.2, 0.7)


TUNING = Tuning()
