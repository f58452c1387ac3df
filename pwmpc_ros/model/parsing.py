"""Reads a comparison from text, such as `0 <= v*cos(th) <= 1`. The text is never run."""

import ast
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

import casadi as ca

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.model.infix import FUNCTIONS

MAX_LENGTH = 500

_SPELLINGS = str.maketrans(
    {
        "^": "**",
        "\N{LESS-THAN OR EQUAL TO}": "<=",
        "\N{GREATER-THAN OR EQUAL TO}": ">=",
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{MULTIPLICATION SIGN}": "*",
        "\N{MIDDLE DOT}": "*",
        "\N{SUPERSCRIPT TWO}": "**2",
    }
)
_LONE_EQUALS = re.compile(r"(?<![<>=!])=(?![<>=])")
_CONSTANTS = {"pi": math.pi}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_RELATIONS: dict[type, Callable[..., Any]] = {
    ast.LtE: operator.le,
    ast.Lt: operator.lt,
    ast.GtE: operator.ge,
    ast.Gt: operator.gt,
    ast.Eq: operator.eq,
}
_OF_TWO = ("atan2", "hypot", "max", "min")


def parse_comparisons(text: str, variables: Mapping[str, ca.SX]) -> list[ca.SX]:
    """Return the comparisons in `text`, which may chain them or join them with `and`."""
    if len(text) > MAX_LENGTH:
        raise PwmpcError(f"a comparison may have {MAX_LENGTH} characters, not {len(text)}")
    source = _LONE_EQUALS.sub("==", " ".join(text.translate(_SPELLINGS).split()))
    # Python's parser folds look-alike letters in names.
    known = {unicodedata.normalize("NFKC", name): symbol for name, symbol in variables.items()}
    try:
        return _comparisons(ast.parse(source, mode="eval").body, known)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        cause = "write it as in Python, such as `2*x + v**2 <= 1.5`"
    except PwmpcError as error:
        cause = str(error)
    raise PwmpcError(f"cannot read {text!r}: {cause}")


def _comparisons(node: ast.expr, variables: Mapping[str, ca.SX]) -> list[ca.SX]:
    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
        return [found for part in node.values for found in _comparisons(part, variables)]
    if isinstance(node, ast.Tuple):
        raise PwmpcError("write numbers with a decimal point, and one comparison in each entry")
    if not (isinstance(node, ast.Compare) and all(type(op) in _RELATIONS for op in node.ops)):
        raise PwmpcError("it must compare expressions with <=, <, >=, > or ==")
    sides = [_value(side, variables) for side in (node.left, *node.comparators)]
    return [_RELATIONS[type(op)](sides[i], sides[i + 1]) for i, op in enumerate(node.ops)]


def _value(node: ast.expr, variables: Mapping[str, ca.SX]) -> ca.SX:
    value = ca.SX(_evaluate(node, variables))
    if value.is_constant() and not math.isfinite(float(value)):
        raise PwmpcError(f"`{ast.unparse(node)}` is not a finite number")
    return value


def _evaluate(node: ast.expr, variables: Mapping[str, ca.SX]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return float(value)
        case ast.Name(id=name) if name in variables:
            return variables[name]
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.Name(id=name):
            raise unknown_name("variable", name, variables)
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(operand, variables))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left, variables), _value(right, variables))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _call(name, [_value(argument, variables) for argument in arguments])
    raise PwmpcError(
        f"`{ast.unparse(node)}` is not made of numbers, variables, + - * / ** and plain functions"
    )


def _call(name: str, arguments: list[ca.SX]) -> ca.SX:
    if name not in FUNCTIONS:
        raise unknown_name("function", name, FUNCTIONS)
    if len(arguments) != (2 if name in _OF_TWO else 1):
        raise PwmpcError(f"{name} takes {'two arguments' if name in _OF_TWO else 'one argument'}")
    _, function = FUNCTIONS[name]
    return function(*arguments)
