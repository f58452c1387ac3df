"""The filter's arithmetic, as CasADi functions. `docs/estimation.md` derives it.

The filter's mean `z` is the state `x`, the uncertain quantities `theta` and the motors' lags `tau`
in periods. `P` is its covariance. Each function returns its results stacked in one vector.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import casadi as ca

from pwmpc_ros.arrays import SYMBOLIC, ArrayFunction
from pwmpc_ros.estimation.settings import FilterSettings
from pwmpc_ros.model.model import Model
from pwmpc_ros.solvers.native import native_function

LARGEST_UNROLLED = 16
"""Up to this size of `z`, the matrix products are written out. Their length grows as its cube."""

ROUNDING = 1e-9
"""No state is known better than this share of its size."""

_TINY = 1e-60
_SHORTEST_LAG = 1e-6
_LARGEST_SCORE = 3.0
_LONGEST_MEMORY = 0.9
_HEADROOM = 30.0
_JUMP_VARIANCE = 100.0

Matrix = Any
"""A CasADi `SX` or `MX`."""


def lag_groups(model: Model) -> list[int]:
    """Return for each input which lag it has. Steered inputs have motors of their own."""
    steered = model.stages.steered_inputs
    return [int(index in steered and len(steered) < model.nu) for index in range(model.nu)]


def lag_count(model: Model) -> int:
    """Return how many lags `z` holds."""
    return 1 + max(lag_groups(model), default=0)


def motion(model: Model, mode: int, compiled: bool) -> ArrayFunction:
    """Return `(z, motors, u, fraction) -> (z, motors, F)`, for a part of a period in one mode.

    The motors `m` follow the command `u` as `dm/dt = (u - m) / tau`. Over `h` periods, the model
    is given their mean, `u + (m - u) (1 - exp(-h / tau)) tau / h`. `motors` holds `m` and
    `dm/dtau`, and `F` is the Jacobian of the new state to `z`.
    """
    with SYMBOLIC:
        x = ca.SX.sym("x", model.nx)
        theta = ca.SX.sym("theta", len(model.nominal))
        lags = ca.SX.sym("tau", lag_count(model))
        m = ca.SX.sym("m", model.nu)
        dm = ca.SX.sym("dm", model.nu)
        u = ca.SX.sym("u", model.nu)
        h = ca.SX.sym("h")

        changes = ca.SX.sym("change", lags.numel())
        of_each_input = ca.sparsify(ca.DM.eye(lags.numel()))[lag_groups(model), :]
        tau = of_each_input @ lags
        change = of_each_input @ changes
        decay = ca.exp(-h / (ca.fmax(tau, _SHORTEST_LAG) + change))
        behind = m + dm * change - u
        mean = u + behind * (1 - decay) * (tau + change) / h
        x_next = _part_step(model, mode, x, mean, theta, h)
        m_next = u + behind * decay
        results = ca.vertcat(
            x_next,
            theta,
            lags,
            m_next,
            ca.sum2(ca.jacobian(m_next, changes)),
            ca.vec(ca.jacobian(x_next, ca.vertcat(x, theta, changes))),
        )
        results = ca.cse(ca.substitute(results, changes, ca.SX.zeros(lags.numel())))
        return _function([ca.vertcat(x, theta, lags), ca.vertcat(m, dm), u, h], results, compiled)


@cache
def propagation(nx: int, nz: int, compiled: bool) -> ArrayFunction:
    """Return `(P, F) -> P`: `P <- A P A'`, where `A` is the identity with `F` as its top rows."""
    with SYMBOLIC:
        symbol = _symbols(nz)
        flat_p = symbol("P", nz * nz)
        flat_f = symbol("F", nx * nz)
        p = ca.reshape(flat_p, nz, nz)
        f = ca.reshape(flat_f, nx, nz)
        fp = f @ p
        moved = ca.blockcat([[fp @ f.T, fp[:, nx:]], [fp[:, nx:].T, p[nx:, nx:]]])
        return _function([flat_p, flat_f], _flat(moved), compiled)


@cache
def correction(
    nx: int, nz: int, lags: int, settings: FilterSettings, compiled: bool
) -> ArrayFunction:
    """Return the function that adds the process noise, takes in a reading, and learns from it.

    Its arguments are:
        z, P: The prediction.
        y, sigma: The reading, and its noise.
        before: The state at the last reading.
        periods: The time since then.
        share: The model's error that is assumed, as a share of the motion.
        limits: For `theta` and `tau`, their stated spreads, and their least and greatest values.
        errors: The learned variance `q` of a period's error, and the last two squared corrections.
        scores: The running sums `s` and `n` of `_learn`.

    Its results are `z`, `P`, `errors`, `scores`, the variance `Q` of a period's error, the variance
    `S` of each innovation, and the largest innovation in standard deviations. That is infinite if
    any result is not finite.
    """
    with SYMBOLIC:
        symbol = _symbols(nz)
        z = symbol("z", nz)
        flat_p = symbol("P", nz * nz)
        y = symbol("y", nx)
        sigma = symbol("sigma", nx)
        before = symbol("before", nx)
        periods = symbol("periods")
        share = symbol("share")
        limits = symbol("limits", 3 * (nz - nx))
        errors = symbol("errors", 3 * nx)
        scores = symbol("scores", 2 * nx)
        stated, least, greatest = ca.vertsplit(limits, nz - nx)

        p = ca.reshape(flat_p, nz, nz)
        innovation = y - z[:nx]
        motion_size = ca.fabs(z[:nx] - before) / periods
        r = sigma**2 + (ROUNDING * y) ** 2 + _TINY
        assumed = ca.fmin(share * motion_size, sigma) ** 2 + (settings.unexplained * sigma) ** 2
        q = errors[:nx] + assumed
        p += ca.diag(periods * ca.vertcat(q, _drift(ca.diag(p)[nx:], stated, lags, settings)))
        prior = ca.diag(p)[:nx]
        surprise = innovation**2 / (prior + r)

        # A jump takes the blame from `theta`. What caused it may have moved other states too.
        jumped = surprise > settings.jump**2
        blame = ca.fmax(_JUMP_VARIANCE * jumped, settings.unexplained**2 * ca.fmin(periods, 1))
        blame = blame * innovation**2 + ca.mmax(jumped) * ca.fmin(motion_size, sigma) ** 2
        p += ca.diag(ca.vertcat(blame, ca.DM.zeros(nz - nx)))
        corrected, p = _measure(z, p, y, r, settings)

        step = corrected - z
        p += ca.diag(ca.vertcat(ca.DM.zeros(nx), (settings.curvature * step[nx:]) ** 2))
        corrected = ca.vertcat(corrected[:nx], ca.fmin(ca.fmax(corrected[nx:], least), greatest))
        kept = ca.diag(p)[:nx] / (prior + blame + _TINY)
        score = step[:nx] / ca.sqrt(ca.fmax((prior + blame) * (1 - kept), _TINY))
        score = ca.if_else(jumped, ca.sign(innovation) * _LARGEST_SCORE, score)
        growth, new_scores = _learn(score, kept, scores, periods, settings)
        new_errors = _bound(errors, q * growth - assumed, step[:nx] ** 2 / periods, jumped)

        arguments = [z, flat_p, y, sigma, before, periods, share, limits, errors, scores]
        results = ca.vertcat(
            corrected,
            _flat(p),
            new_errors,
            new_scores,
            new_errors[:nx] + assumed,
            ca.DM.zeros(nz - nx),
            prior + r,
        )
        is_finite = ca.sum1(ca.fabs(results)) < ca.inf
        largest = ca.if_else(is_finite, ca.sqrt(ca.mmax(surprise)), ca.inf)
        return _function(arguments, ca.vertcat(results, largest), compiled)


def _drift(variance: Matrix, stated: Matrix, lags: int, settings: FilterSettings) -> Matrix:
    """Return the variance that `theta` and `tau` gain in a period, up to their stated ones."""
    rates = [settings.drift] * (stated.numel() - lags) + [settings.lag_drift] * lags
    return ca.DM(rates) ** 2 * ca.fmax(stated**2 - variance, 0)


def _measure(
    z: Matrix, p: Matrix, y: Matrix, r: Matrix, settings: FilterSettings
) -> tuple[Matrix, Matrix]:
    """Take in one state's reading at a time: `K = P_i / (P_ii + r_i)`, `P <- P - K P_i'`.

    That needs no inverse, and is the same in any units. A reading that the ones before it have
    made too unlikely is a jump too.
    """
    for i in range(y.numel()):
        innovation = y[i] - z[i]
        unit = ca.sparsify(ca.DM.eye(z.numel())[:, i])
        unlikely = innovation**2 > settings.jump**2 * (p[i, i] + r[i])
        p += unit @ unit.T * (unlikely * _JUMP_VARIANCE * innovation**2)
        column = p[:, i]
        variance = (1 + ROUNDING) * ca.fmax(column[i], 0) + r[i]
        gain = column / variance
        z += gain * innovation
        p = _symmetric(p - gain @ column.T)
    return z, p


def _learn(
    score: Matrix, kept: Matrix, scores: Matrix, periods: Matrix, settings: FilterSettings
) -> tuple[Matrix, Matrix]:
    """Return the factor by which each state's process noise grows, and the new running sums.

    A `score` is a correction over its expected size. With the right process noise, scores are white
    and of variance 1. With too little they are large, or keep their sign. So they are summed over
    the filter's own memory `a`, the share of the variance that a reading leaves, as
    `s <- a s + score` and `n <- a^2 n + 1`. Then `s^2 / n` should be 1.
    """
    total, expected = ca.vertsplit(scores, score.numel())
    memory = ca.fmin(kept, _LONGEST_MEMORY**periods)
    total = memory * total + ca.fmin(ca.fmax(score, -_LARGEST_SCORE), _LARGEST_SCORE)
    expected = memory**2 * expected + 1
    ratio = ca.fmin(total**2 / expected, _LARGEST_SCORE**2)
    growth = 1 + settings.adaptation * ca.fmin(periods, 1) * (ratio - 1)
    return growth, ca.vertcat(total, expected)


def _bound(errors: Matrix, q: Matrix, squared: Matrix, jumped: Matrix) -> Matrix:
    """Return the new `errors`, with `q` held to what the last three corrections bear out.

    A push makes one jump, and a faulty reading two. Three in a row are the model's error.
    """
    _, last, older = ca.vertsplit(errors, q.numel())
    least = jumped * ca.fmin(squared, ca.fmin(last, older))
    most = _HEADROOM * ca.fmax(squared, ca.fmax(last, older))
    return ca.vertcat(ca.fmax(ca.fmin(q, most), least), squared, last)


def _part_step(model: Model, mode: int, x: ca.SX, u: ca.SX, theta: ca.SX, h: ca.SX) -> ca.SX:
    """Return the state `h` periods on.

    A state with discrete dynamics gets that share of its own motion, and the whole effect of that
    share of the input. Unlike an interpolation, such parts add up to the step also where it ends on
    a stop.
    """
    step = model.part_step(mode)
    state = step(x, u, theta, h)
    given = model.system.modes[model.source_mode[mode]].next
    if given is not None:
        idle = ca.DM(model.idle)
        driven = step(x, idle + h * (u - idle), theta, 1) - step(x, idle, theta, 1)
        part = ca.if_else(h == 1, state, step(x, idle, theta, h) + driven)
        for index, name in enumerate(model.state_names):
            if not isinstance(given, Mapping) or name in given:
                state[index] = part[index]
    return state


def _function(arguments: list[Matrix], results: Matrix, compiled: bool) -> ArrayFunction:
    return native_function(arguments, results, compiled=compiled and isinstance(results, ca.SX))


def _flat(covariance: Matrix) -> Matrix:
    """Return a covariance as one vector, with no variance that rounding has made negative."""
    variances = ca.diag(covariance)
    return ca.vec(_symmetric(covariance) + ca.diag(ca.fmax(-variances, 0)))


def _symbols(size: int) -> Any:
    return ca.SX.sym if size <= LARGEST_UNROLLED else ca.MX.sym


def _symmetric(square: Matrix) -> Matrix:
    """Return the matrix with the upper triangle of `square`. Written out, it costs half."""
    if isinstance(square, ca.SX):
        return ca.triu2symm(ca.triu(square))
    return (square + square.T) / 2
