"""The filter's prediction, as CasADi functions. `docs/estimation.md` derives it.

The filter's mean `z` is the state `x`, the uncertain quantities and offsets `theta`, and the
motors' lags `tau` in periods. `P` is its covariance. The losses and the signals are `given`. Each
function returns its results stacked in one vector.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import casadi as ca

from pwmpc_ros.arrays import SYMBOLIC, ArrayFunction
from pwmpc_ros.model.model import Model
from pwmpc_ros.solvers.native import native_function

LARGEST_UNROLLED = 16
"""Up to this size of `z`, the matrix products are written out. Their length grows as its cube."""

_SHORTEST_LAG = 1e-6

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
    """Return `(z, given, motors, u, fraction) -> (z, motors, F)`, for part of a step in a mode.

    The motors `m` follow the command `u` as `dm/dt = (u - m) / tau`. Over `h` periods, the model
    is given their mean, `u + (m - u) (1 - exp(-h / tau)) tau / h`. `motors` holds `m` and
    `dm/dtau`, and `F` is the Jacobian of the new state to `z`.
    """
    with SYMBOLIC:
        x = ca.SX.sym("x", model.nx)
        theta = ca.SX.sym("theta", model.offsets.stop)
        given = ca.SX.sym("given", len(model.nominal) - model.offsets.stop)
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
        x_next = part_step(model, mode, x, mean, ca.vertcat(theta, given), h)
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
        arguments = [ca.vertcat(x, theta, lags), given, ca.vertcat(m, dm), u, h]
        return as_function(arguments, results, compiled)


@cache
def propagation(nx: int, nz: int, compiled: bool) -> ArrayFunction:
    """Return `(P, F) -> P`: `P <- A P A'`, where `A` is the identity with `F` as its top rows."""
    with SYMBOLIC:
        symbol = symbols_for(nz)
        flat_p = symbol("P", nz * nz)
        flat_f = symbol("F", nx * nz)
        p = ca.reshape(flat_p, nz, nz)
        f = ca.reshape(flat_f, nx, nz)
        fp = f @ p
        moved = ca.blockcat([[fp @ f.T, fp[:, nx:]], [fp[:, nx:].T, p[nx:, nx:]]])
        return as_function([flat_p, flat_f], flat(moved), compiled)


def part_step(model: Model, mode: int, x: ca.SX, u: ca.SX, theta: ca.SX, h: ca.SX) -> ca.SX:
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


def as_function(arguments: list[Matrix], results: Matrix, compiled: bool) -> ArrayFunction:
    """Return the function to these `results`. Only a small one is compiled."""
    return native_function(arguments, results, compiled=compiled and isinstance(results, ca.SX))


def flat(covariance: Matrix) -> Matrix:
    """Return a covariance as one vector, with no variance that rounding has made negative."""
    variances = ca.diag(covariance)
    return ca.vec(symmetric(covariance) + ca.diag(ca.fmax(-variances, 0)))


def symbols_for(size: int) -> Any:
    """Return what makes the symbols of a filter of this size."""
    return ca.SX.sym if size <= LARGEST_UNROLLED else ca.MX.sym


def symmetric(square: Matrix) -> Matrix:
    """Return the matrix with the upper triangle of `square`. Written out, it costs half."""
    if isinstance(square, ca.SX):
        return ca.triu2symm(ca.triu(square))
    return (square + square.T) / 2
