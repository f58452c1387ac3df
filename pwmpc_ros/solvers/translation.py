"""Translates CasADi functions, each from one vector to another, into C.

A batch function takes several knots at once, one in each lane of a vector. A small one is written
out as statements. A huge one would take minutes to compile, and is written as a tape for
`csrc/tape.h` to play. One with an operation that is not listed here, such as a look-up table, is
left to CasADi's own generator and called lane by lane.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import casadi as ca

_ARITHMETIC = {
    ca.OP_ADD: "{a} + {b}",
    ca.OP_SUB: "{a} - {b}",
    ca.OP_MUL: "{a} * {b}",
    ca.OP_DIV: "{a} / {b}",
    ca.OP_NEG: "-{a}",
    ca.OP_SQ: "{a} * {a}",
    ca.OP_TWICE: "2 * {a}",
    ca.OP_INV: "1 / {a}",
}
"""The operations that C's vectors have."""

_UNARY = "sqrt sin cos tan asin acos atan sinh cosh tanh exp log log1p expm1 erf fabs floor ceil"
_BINARY = "pow fmod atan2 hypot copysign"
_BY_LANE = {
    **{getattr(ca, f"OP_{name.upper()}"): f"{name}({{a}})" for name in _UNARY.split()},
    **{getattr(ca, f"OP_{name.upper()}"): f"{name}({{a}}, {{b}})" for name in _BINARY.split()},
    ca.OP_CONSTPOW: "pow({a}, {b})",
    ca.OP_FMIN: "({a} < {b}) | ({b} != {b}) ? {a} : {b}",
    ca.OP_FMAX: "({a} > {b}) | ({b} != {b}) ? {a} : {b}",
    ca.OP_LT: "{a} < {b} ? 1.0 : 0.0",
    ca.OP_LE: "{a} <= {b} ? 1.0 : 0.0",
    ca.OP_EQ: "{a} == {b} ? 1.0 : 0.0",
    ca.OP_NE: "{a} != {b} ? 1.0 : 0.0",
    ca.OP_NOT: "{a} == 0 ? 1.0 : 0.0",
    ca.OP_AND: "({a} != 0) & ({b} != 0) ? 1.0 : 0.0",
    ca.OP_OR: "({a} != 0) | ({b} != 0) ? 1.0 : 0.0",
    ca.OP_IF_ELSE_ZERO: "{a} != 0 ? {b} : 0.0",
    ca.OP_SIGN: "{a} < 0 ? -1.0 : {a} > 0 ? 1.0 : {a}",
}
_OPERATIONS = _ARITHMETIC | _BY_LANE
_MOVES = (ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT)

# As in `csrc/tape.h`.
_READ = -1
_WRITE = -2
_CONSTANT = -3
_FIRST_OPERATION = -4

LONGEST_WHOLE = 3000
"""A longer function is cut into pieces, since the compiler's time grows faster than its length."""

PIECE = 300

_ERFINV = """#include <math.h>
static double erfinv(double y) {
  if (!(fabs(y) < 1)) return fabs(y) == 1 ? y * INFINITY : NAN;
  double x = 0;
  for (int i = 0; i < 50; i++) x += (erfc(x) - (1 - fabs(y))) * exp(x * x) * sqrt(M_PI) / 2;
  return copysign(x, y);
}"""
"""CasADi's generator calls this, and neither it nor libm defines it. Newton's method finds it."""

_EXTREMES = """#include <math.h>
static inline double lesser(double a, double b) { return b == b ? (a < b ? a : b) : a; }
static inline double greater(double a, double b) { return b == b ? (a > b ? a : b) : a; }
#define fmin lesser
#define fmax greater"""
"""As libm's, which the compiler would call rather than write out."""

TAPE_CONSTANTS = (0.0, 1.0, -1.0)
"""What a tape keeps in the slots after its function's own."""


class _Instruction(NamedTuple):
    """`result = operation(a, b)`, on slots. An input, an output or a constant has only `a`."""

    operation: int
    result: int
    a: int
    b: int
    constant: float = 0.0


def scalar_source(functions: Sequence[ca.Function]) -> str:
    """Return C that defines `void NAME_call(arguments..., results)` for each function."""
    generator = ca.CodeGenerator("scalar")
    wrappers = []
    for function in functions:
        generator.add(function)
        names = [f"argument{index}" for index in range(function.n_in())]
        arguments = "".join(f"const double *{name}, " for name in names)
        wrappers.append(
            f"void {function.name()}_call({arguments}double *results) {{\n"
            f"  const double *in[{function.sz_arg()}] = {braces(names)};\n"
            f"  double *out[{function.sz_res()}] = {{results}};\n"
            f"  casadi_int indices[{function.sz_iw() + 1}];\n"
            f"  double work[{function.sz_w() + 1}];\n"
            f"  {function.name()}(in, out, indices, work, 0);\n}}"
        )
    source = generator.dump()
    return "\n".join([_ERFINV if "erfinv(" in source else "", _EXTREMES, source, *wrappers])


def knots_source(functions: Sequence[ca.Function]) -> str:
    """Return C whose `native_call` runs each knot's own function, as `KnotFunction` lays out."""
    by_mode = []
    for mode, function in enumerate(functions):
        arguments = function.sx_in()
        by_mode.append(ca.Function(f"mode{mode}", arguments, function.call(arguments)))
    return (
        f"{scalar_source(by_mode)}\n"
        "static void (*const BY_MODE[])(const double *, const double *, double *) =\n"
        f"  {braces(f'{function.name()}_call' for function in by_mode)};\n"
        "void native_call(int count, const double *knot, const double *shared, double *results) {\n"
        "  for (int k = 0; k < count; k++) {\n"
        "    BY_MODE[(int)knot[1]](knot, shared, results);\n"
        f"    knot += {functions[0].nnz_in(0) // 2};\n"
        f"    results += {functions[0].nnz_out(0)};\n  }}\n}}"
    )


def batch_source(
    functions: Sequence[ca.Function], scalars: Sequence[ca.Function], *, taped: bool
) -> str:
    """Return C that defines the `BatchFunction` `NAME_batch` for each of `functions`.

    It also holds the `scalar_source` of `scalars`.
    """
    programs = [_instructions(function) for function in functions]
    used = sorted({i.operation for each in programs for i in each or ()} & _OPERATIONS.keys())
    by_lane = [function for function, each in zip(functions, programs, strict=True) if not each]
    parts = [
        scalar_source([*scalars, *by_lane]),
        '#include "tape.h"' if taped else '#include "model.h"',
        *(_operation_source(operation) for operation in used),
    ]
    if taped:
        names = braces(f"operation{operation}" for operation in used)
        parts.append(f"static Operation *const OPERATIONS[] = {names};")
    for function, program in zip(functions, programs, strict=True):
        if not program:
            body = _lane_by_lane(function)
        elif taped:
            body = _tape(program, function.sz_w(), used)
        else:
            pieces = {f"{function.name()}_{i}": each for i, each in enumerate(_pieces(program))}
            parts += [_batch_function(name, piece) for name, piece in pieces.items()]
            body = "\n".join(f"{name}(point, results, slots);" for name in pieces)
        parts.append(_batch_function(f"{function.name()}_batch", body))
    return "\n".join(parts)


def braces(values: Iterable[object]) -> str:
    """Return C's initialiser of an array, which may not be empty."""
    return "{" + (", ".join(map(str, values)) or "0") + "}"


def _instructions(function: ca.Function) -> list[_Instruction] | None:
    """Return the function's instructions, or None if one of them is not known here."""
    program = []
    for index in range(function.n_instructions()):
        operation = function.instruction_id(index)
        if operation not in _OPERATIONS and operation not in _MOVES:
            return None
        result = function.instruction_output(index)[-1]
        if operation == ca.OP_CONST:
            constant = function.instruction_constant(index)
            program.append(_Instruction(operation, result, 0, 0, constant))
        else:
            operands = function.instruction_input(index)
            first = operands[-1 if operation == ca.OP_INPUT else 0]
            program.append(_Instruction(operation, result, first, operands[-1]))
    return program


def _operation_source(operation: int) -> str:
    expression = _OPERATIONS[operation].format(a="x[lane]", b="y[lane]")
    return (
        f"INLINE void operation{operation}(Batch *result, const Batch *a, const Batch *b) {{\n"
        "  const Batch x = *a;\n  const Batch y = *b;\n  Batch z;\n"
        f"  PRAGMA(omp simd) FOR (lane, BATCH) z[lane] = {expression};\n"
        "  *result = z;\n}"
    )


def _batch_function(name: str, body: str) -> str:
    arguments = "const Batch *restrict point, Batch *restrict results, Batch *restrict slots"
    return f"static __attribute__((noinline)) void {name}({arguments}) {{\n{body}\n}}"


def _pieces(program: list[_Instruction]) -> list[str]:
    """Return the bodies of functions that run `program` in turn, and pass values on in `slots`."""
    length = len(program) if len(program) <= LONGEST_WHOLE else PIECE
    pieces = []
    needed_later: set[int] = set()
    for first in reversed(range(0, len(program), length)):
        piece = program[first : first + length]
        loaded: set[int] = set()
        written: set[int] = set()
        for operation, result, a, b, _ in piece:
            if operation not in (ca.OP_CONST, ca.OP_INPUT):
                loaded |= {a, b} - written
            if operation != ca.OP_OUTPUT:
                written.add(result)
        lines = [
            *(f"Batch w{slot} = slots[{slot}];" for slot in sorted(loaded)),
            *(f"Batch w{slot};" for slot in sorted(written - loaded)),
            *_statements(piece),
            *(f"slots[{slot}] = w{slot};" for slot in sorted(written & needed_later)),
        ]
        pieces.append("\n".join(lines))
        needed_later = (needed_later - written) | loaded
    return pieces[::-1]


def _statements(program: list[_Instruction]) -> list[str]:
    lines = []
    for operation, result, a, b, constant in program:
        if operation == ca.OP_INPUT:
            lines.append(f"w{result} = point[{a}];")
        elif operation == ca.OP_OUTPUT:
            lines.append(f"results[{result}] = w{a};")
        elif operation == ca.OP_CONST:
            lines.append(f"w{result} = {_number(constant)} - (Batch){{0}};")
        elif operation in _ARITHMETIC:
            lines.append(f"w{result} = {_ARITHMETIC[operation].format(a=f'w{a}', b=f'w{b}')};")
        else:
            lines.append(f"operation{operation}(&w{result}, &w{a}, &w{b});")
    return lines


def _tape(program: list[_Instruction], slots: int, operations: list[int]) -> str:
    zero, one, minus_one = range(slots, slots + len(TAPE_CONSTANTS))
    constants = {value: index for index, value in enumerate(map(_number, TAPE_CONSTANTS))}
    tape = [(slots + index, index, 0, _CONSTANT) for index in constants.values()]
    for operation, result, a, b, constant in program:
        if operation in (ca.OP_MUL, ca.OP_SQ):
            operands = (a, b, zero)
        elif operation in (ca.OP_ADD, ca.OP_TWICE):
            last, left, right, addend = tape[-1]
            if addend == zero and last == result and a != b and last in (a, b):
                tape.pop()  # The product just made is used here alone, so the two are fused.
                operands = (left, right, b if last == a else a)
            else:
                operands = (a, one, b)
        elif operation == ca.OP_SUB:
            operands = (b, minus_one, a)
        elif operation == ca.OP_NEG:
            operands = (a, minus_one, zero)
        elif operation == ca.OP_CONST:
            operands = (constants.setdefault(_number(constant), len(constants)), 0, _CONSTANT)
        elif operation in _MOVES:
            operands = (a, 0, _READ if operation == ca.OP_INPUT else _WRITE)
        else:
            operands = (a, b, _FIRST_OPERATION - operations.index(operation))
        tape.append((result, *operands))
    return (
        f"static const double constants[] = {braces(constants)};\n"
        f"static const Instruction tape[] = {braces(map(braces, tape))};\n"
        f"play(tape, {len(tape)}, constants, OPERATIONS, point, results, slots);"
    )


def _lane_by_lane(function: ca.Function) -> str:
    arguments = function.nnz_in(0)
    results = function.nnz_out(0)
    return (
        f"FOR (lane, BATCH) {{\n  double in[{arguments}];\n  double out[{results + 1}];\n"
        f"  FOR (i, {arguments}) in[i] = point[i][lane];\n"
        f"  {function.name()}_call(in, out);\n"
        f"  FOR (i, {results}) results[i][lane] = out[i];\n}}"
    )


def _number(value: float) -> str:
    if math.isnan(value):
        return "(double)NAN"
    return repr(value).replace("inf", "(double)INFINITY")
