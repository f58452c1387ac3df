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
        glitch: One of more than this is a faulty reading, unless the next is as far off.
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
    glitch: float = 1e5
    noise_window: int = 127
