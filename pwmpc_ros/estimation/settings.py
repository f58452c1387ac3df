"""The tuning of the estimator."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FilterSettings:
    """Each is a ratio or a count, so none depends on a system's units.

    Attributes:
        step_error: The model's error in a state, as a share of how much a step changes it. It is
            assumed only up to the sensor's noise, since a larger error soon shows and is learned.
        switch_error: The same across a change of mode, whose instant a model seldom has right.
        unexplained: The share of any innovation that is put down to the model's error. It keeps an
            exact sensor from fixing an uncertain quantity on the strength of one step.
        adaptation: The most by which one period's evidence lowers a learned variance, as a share.
            The filter thus remembers the model's error for about `1 / adaptation` periods.
        drift: How far an uncertain quantity may move in a period, as a share of its stated spread.
            It lets the quantity stand in for errors that the system does not name.
        curvature: The error of a correction to such a quantity, as a share of that correction. The
            filter is linear, and the model is not.
        trusted_spreads: An estimate stays within this many stated spreads of its stated value.
        lag_spread: The standard deviation of the motors' lag before any is seen, in periods.
        lag_drift: How far the lag may move in a period, as a share of `lag_spread`.
        longest_lag: The longest lag that is estimated, in periods.
        jump: An innovation of more standard deviations than this is a jump, such as a push.
            Noise alone must almost never reach it, since a jump is believed and acted on.
        restart: One of more than this is too large to filter, and the reading becomes the state.
        largest_push: A jump of more of a state's scales than this is a wild reading, unless the
            next reading bears it out.
        offset_evidence: An input's offset is estimated anew once the readings show it to be wrong
            by this many standard deviations.
        offset_drift: How far an offset may move in a period, as a share of the error that was
            lately found in it.
        offset_fading: The share by which the square of that error is forgotten in a period.
        noise_window: Over how many readings noise that is not declared is estimated.
    """

    step_error: float = 0.005
    switch_error: float = 0.03
    unexplained: float = 0.01
    adaptation: float = 0.07
    drift: float = 0.003
    curvature: float = 0.3
    trusted_spreads: float = 4.0
    lag_spread: float = 0.4
    lag_drift: float = 0.003
    longest_lag: float = 3.0
    jump: float = 5.5
    restart: float = 1e3
    largest_push: float = 2.0
    offset_evidence: float = 4.0
    offset_drift: float = 0.12
    offset_fading: float = 0.04
    noise_window: int = 127
