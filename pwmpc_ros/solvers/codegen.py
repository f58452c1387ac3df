"""Writes a system's sizes and stage functions as C: what `csrc/model.h` declares.

Each function is written once for each mode, whatever the horizon. The solver calls only the
function of a knot's own mode, so a mode that is off cannot spread a NaN.
"""

import functools
from collections.abc import Sequence

import casadi as ca

from pwmpc_ros.solvers.stages import RowKind, Stages, pick
from pwmpc_ros.solvers.translation import TAPE_CONSTANTS, batch_source, braces

MOST_STATEMENTS = 70_000
"""A model with more instructions runs from tapes: a quarter as fast, with nothing to compile."""

_STATEMENT_BATCH = "LANES"
_TAPE_BATCH = 16


def model_sources(stages: Stages) -> dict[str, str]:
    """Return the text of each generated file, by name."""
    expressions = _Expressions(stages)
    batches = expressions.batch_functions()
    scalars = expressions.scalar_functions()
    functions = [function for by_mode in batches.values() for function in by_mode]
    taped = sum(function.n_instructions() for function in functions) > MOST_STATEMENTS
    source = [
        batch_source(functions, [f for by_mode in scalars.values() for f in by_mode], taped=taped),
        *(_by_mode("BatchFunction", name, each, "batch") for name, each in batches.items()),
        *(_by_mode("ScalarFunction", name, each, "call") for name, each in scalars.items()),
    ]
    sizes = {
        "NX": stages.nx,
        "NU": stages.nu,
        "FX": len(stages.free_states),
        "FU": len(stages.free_inputs),
        "NP": stages.p.numel(),
        "NB": len(stages.bound_rows),
        "NG": stages.most_rows,
        "GOAL_ROWS": int((stages.row_kinds[0] == RowKind.GOAL).sum()),
        "MODES": len(stages.steps),
        "BATCH": _TAPE_BATCH if taped else _STATEMENT_BATCH,
        "RESULTS": max(function.nnz_out(0) for function in functions),
        "SLOTS": max(f.sz_w() for f in functions) + len(TAPE_CONSTANTS),
        **{f"{name}_ENTRIES": pattern.nnz() for name, pattern in expressions.patterns.items()},
    }
    order = expressions.order
    tables = {
        "FREE[]": braces(order),
        "STEERED_INPUTS[]": braces(stages.steered_inputs),
        "STEERED_STATES[]": braces(stages.steered_states),
        "BOUND_AT[]": braces(order.index(stages.free[at]) for at, _ in stages.bound_rows),
        "BOUND_SIGN[]": braces(sign for _, sign in stages.bound_rows),
        "ROW_KIND[][NB + NG + 1]": braces(map(braces, stages.row_kinds)),
        "ROW_USES_INPUT[][NB + NG + 1]": braces(map(braces, stages.row_uses_input.astype(int))),
        "DYNAMICS_COLUMNS[]": braces(expressions.patterns["DYNAMICS"].colind()),
        **{
            f"{name}_AT[][2]": braces(map(braces, zip(*pattern.get_triplet(), strict=True)))
            for name, pattern in expressions.patterns.items()
        },
    }
    header = [
        *(f"#define {name} {size}" for name, size in sizes.items()),
        *(f"static const int {name} = {values};" for name, values in tables.items()),
    ]
    return {"sizes.h": "\n".join(header), "model.c": "\n".join(source)}


class _Expressions:
    """The expressions that the C needs of each mode.

    Attributes:
        order: The indices in `[x, u]` of the C's `z`: the free states, then the free inputs.
        patterns: For each matrix, the entries that are not zero in every mode.
    """

    def __init__(self, stages: Stages) -> None:
        self._stages = stages
        self.order = stages.free_states + stages.free[: len(stages.free_inputs)]
        z = pick(ca.vertcat(stages.x, stages.u), self.order)
        weight = ca.SX.sym("weight")
        costate = ca.SX.sym("costate", len(stages.free_states))
        multipliers = ca.SX.sym("multipliers", stages.most_rows)
        self._known = ca.vertcat(stages.x, stages.u, stages.p)
        self._point = ca.vertcat(self._known, weight, costate, multipliers)
        self._values = []
        self._matrices: list[dict[str, ca.SX]] = []
        for mode in range(len(stages.steps)):
            step = pick(stages.steps[mode], stages.free_states)
            cost, step, rows = ca.cse([weight * stages.cost, step, stages.rows[mode]])
            gradient = ca.gradient(cost + ca.dot(costate, step) + ca.dot(multipliers, rows), z)
            self._values.append(ca.vertcat(cost, step, gradient, rows))
            self._matrices.append(
                {
                    "HESSIAN": ca.tril(ca.jacobian(gradient, z)),
                    "DYNAMICS": ca.jacobian(step, z, {"allow_reverse": False}),
                    "ROWS": ca.jacobian(rows, z),
                    "LINEAR_ROWS": ca.sparsify(stages.linearised_rows(mode)),
                }
            )
        self.patterns = {
            name: functools.reduce(ca.Sparsity.unite, (m[name].sparsity() for m in self._matrices))
            for name in self._matrices[0]
        }
        # A step that is stretched keeps a part of each state.
        self.patterns["DYNAMICS"] += ca.Sparsity.diag(*self.patterns["DYNAMICS"].shape)

    def batch_functions(self) -> dict[str, list[ca.Function]]:
        """Return the functions of a `Point`, by name and mode."""
        results = {
            "VALUES": self._values,
            "DERIVATIVES": self._entries("HESSIAN", "DYNAMICS", "ROWS"),
            "LINEAR_ROWS": self._entries("LINEAR_ROWS"),
        }
        return {name: _functions(name, self._point, each) for name, each in results.items()}

    def scalar_functions(self) -> dict[str, list[ca.Function]]:
        """Return the functions of the steered part, by name and mode."""
        stages = self._stages
        carried = [pick(step, stages.steered_states) for step in stages.steps]
        results = {"STEER": stages.steers, "CARRY": carried}
        return {name: _functions(name, self._known, each) for name, each in results.items()}

    def _entries(self, *names: str) -> list[ca.SX]:
        """Return, for each mode, the entries of these matrices in the order of their patterns."""
        return [
            ca.vertcat(*(ca.vec(ca.project(m[name], self.patterns[name]).nz[:]) for name in names))
            for m in self._matrices
        ]


def _functions(name: str, argument: ca.SX, results: Sequence[ca.SX]) -> list[ca.Function]:
    return [
        ca.Function(f"{name.lower()}{mode}", [argument], [ca.cse(ca.densify(result))])
        for mode, result in enumerate(results)
    ]


def _by_mode(kind: str, name: str, functions: Sequence[ca.Function], suffix: str) -> str:
    return f"{kind} *const {name}[MODES] = {braces(f'{f.name()}_{suffix}' for f in functions)};"
