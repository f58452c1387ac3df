"""Writes a system's stage functions as C, for `csrc/sqp.c` to include.

Each function is written once for each mode, whatever the horizon. The solver calls only the
function of a step's own mode, so a mode that is off cannot spread a NaN.
"""

from collections.abc import Iterable

import casadi as ca

from pwmpc_ros.solvers.stages import Stages, pick

_KINDS = ("values", "derivatives", "steer", "carry")


def model_source(stages: Stages) -> str:
    """Return the text of `model.h`: sizes, index tables and stage functions."""
    generator = ca.CodeGenerator("model")
    modes = range(len(stages.steps))
    functions = [function for mode in modes for function in _functions(stages, mode)]
    for function in functions:
        generator.add(function)
    sizes = {
        "NX": stages.nx,
        "NU": stages.nu,
        "FX": len(stages.free_states),
        "FU": len(stages.free_inputs),
        "NB": len(stages.bound_rows),
        "NG": stages.most_rows,
        "ARGUMENTS": max(function.sz_arg() for function in functions),
        "RESULTS": max(function.sz_res() for function in functions),
        "INDICES": max(function.sz_iw() for function in functions) + 1,
        "WORK": max(function.sz_w() for function in functions) + 1,
    }
    tables = {
        "FREE[]": _braces(stages.free),
        "BOUND_AT[NB + 1]": _braces(position for position, _ in stages.bound_rows),
        "BOUND_SIGN[NB + 1]": _braces(sign for _, sign in stages.bound_rows),
        "KIND[][NB + NG + 1]": _braces(_braces(r) for r in stages.row_kinds),
        "USES_INPUT[][NB + NG + 1]": _braces(_braces(map(int, r)) for r in stages.row_uses_input),
    }
    return "\n".join(
        [
            generator.dump(),
            *(f"#define {name} {size}" for name, size in sizes.items()),
            *(f"static const int {name} = {values};" for name, values in tables.items()),
            "typedef int (*StageFunction)(const double**, double**, casadi_int*, double*, int);",
            *(
                f"static const StageFunction {kind.upper()}[] = "
                f"{_braces(f'{kind}{mode}' for mode in modes)};"
                for kind in _KINDS
            ),
        ]
    )


def _functions(stages: Stages, mode: int) -> list[ca.Function]:
    x, u, p, z = stages.x, stages.u, stages.p, stages.z
    weight = ca.SX.sym("weight")
    costate = ca.SX.sym("costate", len(stages.free_states))
    multipliers = ca.SX.sym("multipliers", stages.most_rows)
    step = pick(stages.steps[mode], stages.free_states)
    rows = stages.rows[mode]
    cost = weight * stages.cost
    gradient = ca.gradient(cost + ca.dot(costate, step) + ca.dot(multipliers, rows), z)
    hessian = ca.triu(ca.jacobian(gradient, z, {"symmetric": True}))

    steered, carried = ca.SX(u), ca.SX(stages.nx, 1)
    for position, index in enumerate(stages.steered_inputs):
        steered[index] = stages.steers[mode][position]
    following = ca.SX.sym("following", stages.nx)
    for index in range(stages.nx):
        carried[index] = (stages.steps[mode] if index in stages.steered_states else following)[
            index
        ]

    def function(kind: str, arguments: list[ca.SX], *results: ca.SX) -> ca.Function:
        flat = ca.vertcat(*(ca.vec(ca.densify(result)) for result in results))
        return ca.Function(f"{kind}{mode}", arguments, [ca.cse(flat)])

    point = [x, u, p, weight, costate, multipliers]
    jacobians = [ca.jacobian(step, z).T, ca.jacobian(rows, z).T]
    return [  # The results are laid out as `Values` and `Derivatives` are in `csrc/workspace.h`.
        function("values", point, cost, step, gradient, rows),
        function("derivatives", point, ca.gradient(cost, z), hessian, *jacobians),
        function("steer", [x, u, p], steered),
        function("carry", [x, u, p, following], carried),
    ]


def _braces(values: Iterable[object]) -> str:
    return "{" + (", ".join(map(str, values)) or "0") + "}"
