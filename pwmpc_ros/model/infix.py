"""Writes CasADi expressions as a person would: `0.05*v <= 0.05`."""

import casadi as ca

_MAX_LENGTH = 80
_MAX_NODES = 40

# How tightly each kind of term binds.
_SUM = 0
_PRODUCT = 1
_SIGN = 2
_POWER = 3
_ATOM = 4

_OPERATORS = {
    ca.OP_ADD: (" + ", _SUM),
    ca.OP_SUB: (" - ", _SUM),
    ca.OP_MUL: ("*", _PRODUCT),
    ca.OP_DIV: ("/", _PRODUCT),
    ca.OP_POW: ("**", _POWER),
    ca.OP_CONSTPOW: ("**", _POWER),
}
_RELATIONS = {ca.OP_LE: ("<=", ">="), ca.OP_LT: ("<", ">"), ca.OP_EQ: ("==", "==")}
FUNCTIONS = {
    "abs": (ca.OP_FABS, ca.fabs),
    "acos": (ca.OP_ACOS, ca.acos),
    "asin": (ca.OP_ASIN, ca.asin),
    "atan": (ca.OP_ATAN, ca.atan),
    "atan2": (ca.OP_ATAN2, ca.atan2),
    "cos": (ca.OP_COS, ca.cos),
    "cosh": (ca.OP_COSH, ca.cosh),
    "exp": (ca.OP_EXP, ca.exp),
    "hypot": (ca.OP_HYPOT, ca.hypot),
    "log": (ca.OP_LOG, ca.log),
    "max": (ca.OP_FMAX, ca.fmax),
    "min": (ca.OP_FMIN, ca.fmin),
    "sin": (ca.OP_SIN, ca.sin),
    "sinh": (ca.OP_SINH, ca.sinh),
    "sqrt": (ca.OP_SQRT, ca.sqrt),
    "tan": (ca.OP_TAN, ca.tan),
    "tanh": (ca.OP_TANH, ca.tanh),
}
"""By name, the operation and the CasADi function of all that text may call."""

_FUNCTION_NAMES = {operation: name for name, (operation, _) in FUNCTIONS.items()}


class _UnwritableError(Exception):
    """The expression is too long, or holds an operation that has no infix form."""


def in_infix(comparison: ca.SX) -> str:
    """Return `comparison` as text; if that would be long, the names of its variables.

    CasADi keeps `a >= b` as `b <= a`. People put a number on the right and a lone variable on
    the left, so that is the way round that we write it.
    """
    left = comparison.dep(0)
    right = comparison.dep(1)
    relation, mirrored = _RELATIONS[comparison.op()]
    if left.is_constant() or (right.is_symbolic() and not left.is_symbolic()):
        left = comparison.dep(1)
        right = comparison.dep(0)
        relation = mirrored
    try:
        if ca.n_nodes(comparison) <= _MAX_NODES:
            return f"{_text(left, _SUM)} {relation} {_text(right, _SUM)}"
    except _UnwritableError:
        pass
    return f"on {', '.join(symbol.name() for symbol in ca.symvar(comparison))}"


def _text(expression: ca.SX, least: int) -> str:
    """Return the text, in brackets if it binds less tightly than `least`."""
    text, binding = _text_and_binding(expression)
    if len(text) > _MAX_LENGTH:
        raise _UnwritableError
    return text if binding >= least else f"({text})"


def _text_and_binding(expression: ca.SX) -> tuple[str, int]:
    if expression.is_symbolic():
        return expression.name(), _ATOM
    if expression.is_constant():
        value = float(expression)
        return f"{value:g}", _SIGN if value < 0 else _ATOM
    operation = expression.op()
    operands = [expression.dep(index) for index in range(expression.n_dep())]
    if operation in _OPERATORS:
        sign, binding = _OPERATORS[operation]
        left = _text(operands[0], _ATOM if binding == _POWER else binding)
        return f"{left}{sign}{_text(operands[1], binding + 1)}", binding
    if operation in _FUNCTION_NAMES:
        arguments = ", ".join(_text(operand, _SUM) for operand in operands)
        return f"{_FUNCTION_NAMES[operation]}({arguments})", _ATOM
    if operation == ca.OP_NEG:
        return f"-{_text(operands[0], _POWER)}", _SIGN
    if operation == ca.OP_SQ:
        return f"{_text(operands[0], _ATOM)}**2", _POWER
    if operation == ca.OP_TWICE:
        return f"2*{_text(operands[0], _SIGN)}", _PRODUCT
    if operation == ca.OP_INV:
        return f"1/{_text(operands[0], _SIGN)}", _PRODUCT
    raise _UnwritableError
