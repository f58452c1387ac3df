"""The fixed-sequence problem, described to acados. Its variables are the free ones of `Stages`."""

import ctypes
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import acados
import casadi as ca
import numpy as np
from acados.acados_template import AcadosOcp, AcadosOcpSolver

from pwmpc_ros.solvers.stages import Stages, pick

FAR = 100.0
"""In scales, what stands in for a missing bound: this acados needs both sides of each."""


def build(stages: Stages, horizon: int, options: Mapping[str, Any]) -> AcadosOcpSolver:
    """Generate and compile a solver in the working folder.

    A knot's parameters are its mode and cost weight; `Stages.p`; three times `[x, u]`, for the
    values (of which the steered are used), the reference and the weights; and twice its rows after
    the bounds, for the backoff and for whether each is in force.
    """
    os.environ["ACADOS_SOURCE_DIR"] = acados.DIR
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = acados.TEMPLATE_DIR
    for name in ("blasfeo", "hpipm", "qpOASES_e", "acados"):
        ctypes.CDLL(str(next(Path(acados.LIB_DIR).glob(f"lib{name}.*"))), ctypes.RTLD_GLOBAL)
    ocp = AcadosOcp()
    ocp.dims.N = horizon
    ocp.solver_options.tf = horizon  # Steps of 1 leave the costs unscaled.
    ocp.solver_options.integrator_type = "DISCRETE"
    for name, value in options.items():
        setattr(ocp.solver_options, name, value)
    _describe(ocp, stages)
    _constrain(ocp, stages)
    AcadosOcpSolver.generate(ocp)
    _write_dynamics(ocp, stages)
    return AcadosOcpSolver(ocp, generate=False, verbose=False)


def bounded(stages: Stages, indices: list[int]) -> list[int]:
    """Return those of the variables `indices` that have a bound."""
    return [i for i in indices if np.isfinite([stages.lower[i], stages.upper[i]]).any()]


def _describe(ocp: AcadosOcp, stages: Stages) -> None:
    model = ocp.model
    variables = ca.vertcat(stages.x, stages.u)
    mode = ca.SX.sym("mode")
    cost_weight = ca.SX.sym("cost_weight")
    known, reference, weights = (ca.SX.sym(name, variables.numel()) for name in ("k", "r", "w"))
    backoff, in_force = (ca.SX.sym(name, stages.most_rows) for name in ("backoff", "in_force"))
    for index in set(range(variables.numel())) - set(stages.free):
        known[index] = variables[index]
    model.name = "peer"
    model.x = pick(stages.x, stages.free_states)
    model.u = pick(stages.u, stages.free_inputs)
    model.p = ca.vertcat(mode, cost_weight, stages.p, known, reference, weights, backoff, in_force)
    model.disc_dyn_expr = model.x  # Replaced by `_write_dynamics`.
    ocp.parameter_values = np.zeros(model.p.numel())

    rows = sum((mode == index) * own for index, own in enumerate(stages.rows))
    model.con_h_expr = ca.cse(in_force * (rows + backoff + 1) - 1)
    model.con_h_expr_e = ca.substitute(model.con_h_expr, model.u, ca.SX.zeros(model.u.numel()))
    squares = weights * (variables - reference) ** 2
    ocp.cost.cost_type = "EXTERNAL"
    ocp.cost.cost_type_e = "EXTERNAL"
    model.cost_expr_ext_cost = cost_weight * stages.cost + ca.sum1(pick(squares, stages.free))
    model.cost_expr_ext_cost_e = ca.sum1(pick(squares, stages.free_states))


def _constrain(ocp: AcadosOcp, stages: Stages) -> None:
    """Bound the inputs, and make the states, rows and target soft. Each problem sets the values."""
    limits = ocp.constraints
    states = stages.free_states
    inputs = stages.free[: len(stages.free_inputs)]
    limits.x0 = np.zeros(len(states))
    positions = {
        "bu": [inputs.index(i) for i in bounded(stages, inputs)],
        "bx": [states.index(i) for i in bounded(stages, states)],
        "bx_e": list(range(len(states))),
    }
    for name, indices in positions.items():
        setattr(limits, f"idx{name}", np.array(indices, int))
        setattr(limits, f"l{name}", -np.ones(len(indices)))
        setattr(limits, f"u{name}", np.ones(len(indices)))
    floor = -FAR * stages.scales.rows.max(axis=0)[len(stages.bound_rows) :]
    for end in ("", "_e"):
        soft_states = len(positions[f"bx{end}"])
        setattr(limits, f"lh{end}", np.minimum(floor, -2.0))
        setattr(limits, f"uh{end}", np.zeros(stages.most_rows))
        setattr(limits, f"idxsh{end}", np.arange(stages.most_rows))
        setattr(limits, f"idxsbx{end}", np.arange(soft_states))
        for name in ("zl", "zu", "Zl", "Zu"):
            setattr(ocp.cost, name + end, np.zeros(soft_states + stages.most_rows))


def _write_dynamics(ocp: AcadosOcp, stages: Stages) -> None:
    """Write C that evaluates a step's own mode alone. One expression would evaluate them all."""
    model = ocp.model
    variables = ca.vertcat(model.u, model.x)
    costate = ca.SX.sym("costate", model.x.numel())
    for count, suffix in enumerate(("fun", "fun_jac", "fun_jac_hess"), 1):
        symbols = [model.x, model.u, *([costate] if count == 3 else []), model.p]
        cases = []
        for step in (pick(step, stages.free_states) for step in stages.steps):
            results = [step, ca.jacobian(step, variables).T][:count]
            if count == 3:
                weighted = ca.dot(costate, step) if ocp.solver_options.exact_hess_dyn else ca.SX(0)
                results.append(ca.hessian(weighted, variables)[0])
            cases.append(ca.Function("case", symbols, ca.cse([ca.densify(r) for r in results])))
        switch = ca.Function.conditional("by_mode", cases[:-1], cases[-1])
        given = cases[0].mx_in()
        name = f"peer_dyn_disc_phi_{suffix}"
        generator = ca.CodeGenerator(name, {"casadi_int": "int"})
        generator.add(ca.Function(name, given, switch.call([given[-1][0], *given])))
        generator.generate(f"{ocp.code_export_directory}/peer_model/")
