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

from pwmpc_ros.solvers.settings import DEFAULTS
from pwmpc_ros.solvers.stages import Stages, pick

_FLOOR = -10.0  # This acados needs both sides of every row.


def build(stages: Stages, horizon: int, options: Mapping[str, Any]) -> AcadosOcpSolver:
    """Generate and compile a solver in the working folder.

    A step's parameters are `[mode, whether its rows count, cost weight, margin]`, `Stages.p`, and
    three times `[x, u]`: the values (of which the steered are used), the reference, the weights.
    """
    os.environ["ACADOS_SOURCE_DIR"] = acados.DIR
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = acados.TEMPLATE_DIR
    for name in ("blasfeo", "hpipm", "qpOASES_e", "acados"):
        ctypes.CDLL(str(next(Path(acados.LIB_DIR).glob(f"lib{name}.*"))), ctypes.RTLD_GLOBAL)
    ocp = AcadosOcp()
    ocp.dims.N = ocp.solver_options.tf = horizon  # Steps of 1 leave the costs unscaled.
    ocp.solver_options.integrator_type = "DISCRETE"
    for name, value in options.items():
        setattr(ocp.solver_options, name, value)
    _describe(ocp, stages)
    _constrain(ocp, stages)
    AcadosOcpSolver.generate(ocp)
    _write_dynamics(ocp, stages)
    return AcadosOcpSolver(ocp, generate=False, verbose=False)


def bounded_states(stages: Stages) -> list[int]:
    """Return the free states that have bounds. The walker's all have both."""
    return [i for i in stages.free_states if np.isfinite(stages.upper[i])]


def _describe(ocp: AcadosOcp, stages: Stages) -> None:
    model, xu, flags = ocp.model, ca.vertcat(stages.x, stages.u), ca.SX.sym("flags", 4)
    mode, constrained, cost_weight, margin = ca.vertsplit(flags)
    known, reference, weights = (ca.SX.sym(name, xu.numel()) for name in ("known", "r", "w"))
    for index in set(range(xu.numel())) - set(stages.free):
        known[index] = xu[index]
    model.name = "peer"
    model.x, model.u = pick(stages.x, stages.free_states), pick(stages.u, stages.free_inputs)
    model.p = ca.vertcat(flags, stages.p, known, reference, weights)
    model.disc_dyn_expr = model.x  # Replaced by `_write_dynamics`.
    ocp.parameter_values = np.zeros(model.p.numel())

    rows = -ca.SX.ones(stages.most_rows)
    for index, takes_margin in enumerate(stages.row_takes_margin):
        for g, takes in enumerate(takes_margin):
            value = stages.rows[index][g] + margin * int(takes)
            rows[g] += constrained * (mode == index) * (value + 1)
    model.con_h_expr = model.con_h_expr_e = ca.cse(rows)
    squares = weights * (xu - reference) ** 2
    ocp.cost.cost_type = ocp.cost.cost_type_e = "EXTERNAL"
    model.cost_expr_ext_cost = cost_weight * stages.cost + ca.sum1(pick(squares, stages.free))
    model.cost_expr_ext_cost_e = ca.sum1(pick(squares, stages.free_states))


def _constrain(ocp: AcadosOcp, stages: Stages) -> None:
    """Bound the inputs, and put the exact penalty on the states, the rows and the target."""
    limits, bounded = ocp.constraints, bounded_states(stages)
    fx, fu, rows = len(stages.free_states), len(stages.free_inputs), stages.most_rows
    limits.x0 = np.zeros(fx)
    limits.idxbx = np.array([stages.free_states.index(i) for i in bounded])
    limits.idxbu, limits.idxbx_e = np.arange(fu), np.arange(fx)
    for name, count in (("bu", fu), ("bx", len(bounded)), ("bx_e", fx)):
        setattr(limits, f"l{name}", -np.ones(count))  # Each problem sets its own.
        setattr(limits, f"u{name}", np.ones(count))
    for end, states in (("", len(bounded)), ("_e", fx)):
        soft = {"idxsh": np.arange(rows), "idxsbx": np.arange(states)}
        for name, value in {"lh": np.full(rows, _FLOOR), "uh": np.zeros(rows), **soft}.items():
            setattr(limits, name + end, value)
        for name, weight in (
            ("zl", DEFAULTS.penalty),
            ("zu", DEFAULTS.penalty),
            ("Zl", 0.0),
            ("Zu", 0.0),
        ):
            setattr(ocp.cost, name + end, np.full(states + rows, weight))


def _write_dynamics(ocp: AcadosOcp, stages: Stages) -> None:
    """Write C that evaluates a step's own mode alone. One expression would evaluate them all."""
    model = ocp.model
    ux, costate = ca.vertcat(model.u, model.x), ca.SX.sym("costate", model.x.numel())
    for count, suffix in enumerate(("fun", "fun_jac", "fun_jac_hess"), 1):
        symbols = [model.x, model.u, *([costate] if count == 3 else []), model.p]
        cases = []
        for step in (pick(step, stages.free_states) for step in stages.steps):
            results = [step, ca.jacobian(step, ux).T, ca.hessian(ca.dot(costate, step), ux)[0]]
            dense = [ca.densify(result) for result in results[:count]]
            cases.append(ca.Function("case", symbols, ca.cse(dense)))
        switch = ca.Function.conditional("by_mode", cases[:-1], cases[-1])
        given, name = cases[0].mx_in(), f"peer_dyn_disc_phi_{suffix}"
        generator = ca.CodeGenerator(name, {"casadi_int": "int"})
        generator.add(ca.Function(name, given, switch.call([given[-1][0], *given])))
        generator.generate(f"{ocp.code_export_directory}/peer_model/")
