"""The filter's correction, as one CasADi function. It has the symbols of `equations.py`."""

from functools import cache
from typing import NamedTuple

import casadi as ca

from pwmpc_ros.arrays import SYMBOLIC, ArrayFunction
from pwmpc_ros.estimation.equations import Matrix, as_function, flat, symbols_for, symmetric
from pwmpc_ros.estimation.settings import FilterSettings

ROUNDING = 1e-9
"""No state is known better than this share of its size."""

UNREAD = 1e30
"""The noise of a sensor that gave no reading."""

CERTAIN = 1e-5
"""The share of its usual size to which an offset is taken to be known, until it is refuted."""

_TINY = 1e-60
_LARGEST_SCORE = 3.0
_LONGEST_MEMORY = 0.9
_HEADROOM = 30.0
_JUMP_VARIANCE = 100.0
_OFFSET_SUMS = 6
_SCATTER_MEMORY = 0.75
_SMOOTH = 0.15


class Layout(NamedTuple):
    """The sizes of a filter's state, mean, readings and lags, and where `z` has the offsets."""

    nx: int
    nz: int
    ny: int
    lags: int
    offsets: range

    @property
    def sums(self) -> int:
        """How many running sums it keeps."""
        return 2 * self.nx + _OFFSET_SUMS * len(self.offsets)


@cache
def correction(layout: Layout, settings: FilterSettings, compiled: bool) -> ArrayFunction:
    """Return the function that adds the process noise, takes in a reading, and learns from it.

    Its arguments are:
        z, P: The prediction.
        y, expected, sigma: The reading, what `z` predicts for it, and its noise.
        H: The Jacobian of the derived sensors to `z`.
        resolution: How finely one reading tells each state.
        before: The state at the last reading.
        periods: The time since then.
        switched: Whether the mode has changed. A model is worst then, and shows no offset.
        limits: For `theta` and `tau`, their spreads, and their least and greatest values.
        errors: The learned variance `q` of a period's error, and the last two squared corrections.
        sums: The running sums of `_learn`, and then those of `_find_offsets`.

    Its results are `z`, `P`, `errors`, `sums`, the variance `Q` of a period's error, the variance
    `S` of each innovation, and the largest innovation in standard deviations. That is infinite if
    any result is not finite.
    """
    nx, nz, ny, _, _ = layout
    with SYMBOLIC:
        symbol = symbols_for(nz)
        z = symbol("z", nz)
        flat_p = symbol("P", nz * nz)
        y = symbol("y", ny)
        expected = symbol("expected", ny)
        sigma = symbol("sigma", ny)
        flat_h = symbol("H", (ny - nx) * nz)
        resolution = symbol("resolution", nx)
        before = symbol("before", nx)
        periods = symbol("periods")
        switched = symbol("switched")
        limits = symbol("limits", 3 * (nz - nx))
        errors = symbol("errors", 3 * nx)
        sums = symbol("sums", layout.sums)
        spreads, least, greatest = ca.vertsplit(limits, [0, nz - nx, 2 * (nz - nx), limits.numel()])
        scores, offset_sums = ca.vertsplit(sums, [0, 2 * nx, layout.sums])

        p = ca.reshape(flat_p, nz, nz)
        h = ca.reshape(flat_h, nz, ny - nx).T
        innovations = y - expected
        innovation = innovations[:nx]
        motion_size = ca.fabs(z[:nx] - before) / periods
        r = sigma**2 + (ROUNDING * y) ** 2 + _TINY
        share = ca.if_else(switched, settings.switch_error, settings.step_error)
        assumed = ca.fmin(share * motion_size, resolution) ** 2
        assumed += (settings.unexplained * resolution) ** 2
        q = errors[:nx] + assumed
        p += ca.diag(periods * ca.vertcat(q, _drift(p, spreads, offset_sums, layout, settings)))
        prior = ca.diag(p)[:nx]
        variances = ca.vertcat(prior, ca.sum2((h @ p) * h)) + r
        surprise = innovations**2 / variances

        # A jump takes the blame from `theta`. What caused it may have moved other states too.
        jumped = surprise[:nx] > settings.jump**2
        blame = ca.fmax(_JUMP_VARIANCE * jumped, settings.unexplained**2 * ca.fmin(periods, 1))
        blame = blame * innovation**2 + ca.mmax(jumped) * ca.fmin(motion_size, resolution) ** 2
        p += ca.diag(ca.vertcat(blame, ca.DM.zeros(nz - nx)))
        step, p, evidence = _measure(p, h, innovations, r, layout, settings)

        p += ca.diag(ca.vertcat(ca.DM.zeros(nx), (settings.curvature * step[nx:]) ** 2))
        evidence = [(1 - switched) * each for each in evidence]
        sizes = spreads[[offset - nx for offset in layout.offsets]] / CERTAIN
        p, offset_sums = _find_offsets(p, evidence, offset_sums, sizes, periods, layout, settings)
        corrected = z + step
        corrected = ca.vertcat(corrected[:nx], ca.fmin(ca.fmax(corrected[nx:], least), greatest))
        kept = ca.diag(p)[:nx] / (prior + blame + _TINY)
        score = step[:nx] / ca.sqrt(ca.fmax((prior + blame) * (1 - kept), _TINY))
        score = ca.if_else(jumped, ca.sign(innovation) * _LARGEST_SCORE, score)
        growth, scores = _learn(score, kept, scores, periods, settings)
        new_errors = _bound(errors, q * growth - assumed, step[:nx] ** 2 / periods, jumped)

        results = ca.vertcat(
            corrected,
            flat(p),
            new_errors,
            scores,
            offset_sums,
            new_errors[:nx] + assumed,
            ca.DM.zeros(nz - nx),
            variances,
        )
        is_finite = ca.sum1(ca.fabs(results)) < ca.inf
        largest = ca.if_else(is_finite, ca.sqrt(ca.mmax(surprise)), ca.inf)
        arguments = [z, flat_p, y, expected, sigma, flat_h, resolution, before, periods, switched]
        arguments += [limits, errors, sums]
        return as_function(arguments, ca.vertcat(results, largest), compiled)


def _drift(
    p: Matrix, spreads: Matrix, offset_sums: Matrix, layout: Layout, settings: FilterSettings
) -> Matrix:
    """Return the variance that `theta` and `tau` gain in a period, up to their stated ones.

    An offset that was lately found wrong may go on changing, as a drag does.
    """
    nx = layout.nx
    rates = [settings.drift] * (spreads.numel() - layout.lags) + [settings.lag_drift] * layout.lags
    drift = ca.DM(rates) ** 2 * ca.fmax(spreads**2 - ca.diag(p)[nx:], 0)
    for place, offset in enumerate(layout.offsets):
        drift[offset - nx] += settings.offset_drift**2 * offset_sums[_OFFSET_SUMS * (place + 1) - 1]
    return drift


def _measure(
    p: Matrix, h: Matrix, innovations: Matrix, r: Matrix, layout: Layout, settings: FilterSettings
) -> tuple[Matrix, Matrix, list[Matrix]]:
    """Take in one reading at a time: `K = P H' / (H P H' + r)`, `P <- P - K H P`.

    That needs no inverse, and is the same in any units. A reading of a state that the ones before
    it have made too unlikely is a jump too.

    Returns:
        The correction of `z`, `P`, and for each offset the sums of `c e / S` and `c^2 / S`. Here
        `e` is an innovation, `S` its variance, and `c` how much of it a unit of the offset causes.
    """
    rows = ca.vertcat(ca.sparsify(ca.DM.eye(layout.nz))[: layout.nx, :], h)
    step = ca.DM.zeros(layout.nz)
    evidence = [ca.DM.zeros(2) for _ in layout.offsets]
    for i in range(layout.ny):
        row = rows[i, :]
        innovation = innovations[i] - row @ step
        if i < layout.nx:
            unlikely = innovation**2 > settings.jump**2 * (p[i, i] + r[i])
            p += row.T @ row * (unlikely * _JUMP_VARIANCE * innovation**2)
        column = p @ row.T
        variance = (1 + ROUNDING) * ca.fmax(row @ column, 0) + r[i]
        for place, offset in enumerate(layout.offsets):
            effect = column[offset] / (p[offset, offset] + _TINY)
            evidence[place] += effect / variance * ca.vertcat(innovation, effect)
        gain = column / variance
        step += gain * innovation
        p = symmetric(p - gain @ column.T)
    return step, p, evidence


def _find_offsets(
    p: Matrix,
    evidence: list[Matrix],
    sums: Matrix,
    sizes: Matrix,
    periods: Matrix,
    layout: Layout,
    settings: FilterSettings,
) -> tuple[Matrix, Matrix]:
    """Return `P`, widened for each offset that the readings show to be wrong, and the new sums.

    An offset begins as all but certain, so that a model which is right loses nothing by it. This is
    a likelihood ratio test with a fading memory `a`: `s <- a s + c e / S`, `i <- a i + c^2 / S` and
    `n <- a^2 n + c^2 / S`. The offset's likeliest error is `s / i`, and by chance `s^2 / n` is 1.
    Its usual size adds to `i` and `n` as a prior, so that readings which it hardly moves cannot
    accuse it.

    A learned `q` makes even a steady error seem as small as chance. So `n` counts for less where
    the evidence scatters far less than chance would have it. The last sum is the square of the
    errors that were lately found.
    """
    memory = _LONGEST_MEMORY**periods
    new_sums = []
    for place, offset in enumerate(layout.offsets):
        own = sums[_OFFSET_SUMS * place : _OFFSET_SUMS * (place + 1)]
        match, information, chance, last, calm, found = ca.vertsplit(own)
        size = ca.sqrt(evidence[place][1] + _TINY)
        score = _clipped(evidence[place][0] / size)
        match = memory * match + score * size
        information = memory * information + evidence[place][1]
        chance = memory**2 * chance + evidence[place][1]
        share = (1 - _SCATTER_MEMORY) * (evidence[place][1] > 0)
        calm += share * (1 - ca.fmin((score - last) ** 2 / 2, 2) - calm)
        scatter = ca.fmin(ca.fmax((1 - calm) / _SMOOTH, _SMOOTH), 1)
        prior = 1 / sizes[place] ** 2
        is_wrong = match**2 > settings.offset_evidence**2 * (scatter * chance + prior)
        error = ca.if_else(is_wrong, match / (information + prior), 0)
        effects = p[:, offset] / (p[offset, offset] + _TINY) * error
        p = symmetric(p + effects @ effects.T)
        new_sums.append((1 - is_wrong) * ca.vertcat(match, information, chance, score, calm))
        new_sums.append(ca.fmax(found * (1 - settings.offset_fading) ** periods, error**2))
    return p, ca.vertcat(*new_sums)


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
    total = memory * total + _clipped(score)
    expected = memory**2 * expected + 1
    ratio = ca.fmin(total**2 / expected, _LARGEST_SCORE**2)
    growth = 1 + settings.adaptation * ca.fmin(periods, 1) * (ratio - 1)
    return growth, ca.vertcat(total, expected)


def _clipped(score: Matrix) -> Matrix:
    """One reading alone, as after a push or a lost command, must not show a steady error."""
    return ca.fmin(ca.fmax(score, -_LARGEST_SCORE), _LARGEST_SCORE)


def _bound(errors: Matrix, q: Matrix, squared: Matrix, jumped: Matrix) -> Matrix:
    """Return the new `errors`, with `q` held to what the last three corrections bear out.

    A push makes one jump, and a faulty reading two. Three in a row are the model's error.
    """
    _, last, older = ca.vertsplit(errors, q.numel())
    least = jumped * ca.fmin(squared, ca.fmin(last, older))
    most = _HEADROOM * ca.fmax(squared, ca.fmax(last, older))
    return ca.vertcat(ca.fmax(ca.fmin(q, most), least), squared, last)
