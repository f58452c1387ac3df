"""Checks values against a JSON schema, and words what is wrong for the person who typed them."""

import math
import os
import re
import sys
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from jsonschema import Draft7Validator, ValidationError

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.scenario.yaml_files import Key
from pwmpc_ros.storage.text import parse_number, require_plain_list, shown

Schema = dict[str, Any]
Locate = Callable[[Key], str]
"""Returns the start of a message about a key, such as "cart.yaml, line 3: "."""

_SIMPLE = {bool: "boolean", int: "integer", float: "number", str: "string"}
_TRUTH = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}
_KINDS = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "null": "empty",
    "number": "a number",
    "object": "a mapping of `key: value` entries",
    "string": "text",
}
_LIMITS = {
    "minimum": "at least",
    "exclusiveMinimum": "above",
    "maximum": "at most",
    "exclusiveMaximum": "below",
}


def checked(value: Any, schema: Schema, locate: Locate, key: Key = ()) -> Any:
    """Return `value` in the types that `schema` asks for, or raise what is first wrong with it."""
    value = _coerced(value, schema)
    for error in Draft7Validator(schema).iter_errors(value):
        raise _worded(error, locate, (*key, *error.absolute_path))
    return value


def from_text(text: str, schema: Schema, name: str) -> Any:
    """Return the checked value of the flag or parameter `name`.

    A list is spelt `1,2`, and a mapping `a=1,b=2`.
    """
    kinds = _types(schema)
    entries = [entry for entry in re.split("[,;]", text.strip("[]{} ")) if entry.strip()]
    value: Any = text
    if "object" in kinds and ("array" not in kinds or re.search("[=:]", text)):
        value = {}
        for entry in entries:
            key, *rest = (part.strip() for part in re.split("[=:]", entry, maxsplit=1))
            if not rest:
                raise PwmpcError(f"{name} takes NAME=VALUE entries, and {shown(entry)} is not one")
            if key in value:
                raise PwmpcError(f"{name} gives '{key}' twice")
            value[key] = rest[0]
    elif "array" in kinds:
        require_plain_list(text.strip("[] "), f"{name}: ")
        value = entries
    return checked(value, schema, lambda _: "", (name,))


def mapping(properties: Mapping[str, Schema]) -> Schema:
    """Return the schema of a mapping that may hold these keys and no others."""
    return {"type": "object", "additionalProperties": False, "properties": dict(properties)}


def schema_of(annotation: Any) -> Schema:
    """Return the schema of a Python type. One that YAML cannot spell accepts anything."""
    origin = typing.get_origin(annotation)
    parts = typing.get_args(annotation)
    if origin in (typing.Union, types.UnionType):
        options = [schema_of(part) for part in parts if part is not type(None)]
        if len(options) > 1 or "type" not in options[0]:
            return {}
        return {**options[0], "type": [options[0]["type"], "null"]}
    if origin is typing.Literal:
        return {"enum": list(parts)}
    if origin in (tuple, list, Sequence):
        kinds = {part for part in parts if part is not ...}
        schema = {"type": "array", "items": schema_of(kinds.pop()) if len(kinds) == 1 else {}}
        if origin is tuple and parts and ... not in parts:
            schema.update(minItems=len(parts), maxItems=len(parts))  # type: ignore[call-overload]
        return schema
    simple = _SIMPLE.get(annotation) if isinstance(annotation, type) else None
    return {"type": simple} if simple else {}


def _types(schema: Schema) -> list[str]:
    kinds = schema.get("type", [])
    return [kinds] if isinstance(kinds, str) else kinds


def _coerced(value: Any, schema: Schema) -> Any:
    """Convert what can only mean one thing, such as `10` or `"1e-5"` where a float belongs."""
    kinds = _types(schema)
    if not kinds and "enum" not in schema:
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif isinstance(value, os.PathLike):
        value = os.fspath(value)
    if value is None:
        return {} if kinds == ["object"] else None
    if isinstance(value, Mapping) and schema.get("pair") and len(value) == 1:
        value = next(iter(value.items()))
    if isinstance(value, Mapping):
        known = schema.get("properties", {})
        other = schema.get("additionalProperties") or {}
        return {str(k): _coerced(v, known.get(k, other)) for k, v in value.items()}
    if isinstance(value, list | tuple):
        items = schema.get("items", {})
        each = items if isinstance(items, list) else [items] * len(value)
        return [_coerced(v, each[i] if i < len(each) else {}) for i, v in enumerate(value)]
    return _coerced_scalar(value, kinds, schema.get("enum", ()))


def _coerced_scalar(value: Any, kinds: list[str], choices: Sequence[Any]) -> Any:
    if isinstance(value, str):
        if "boolean" in kinds:
            return _TRUTH.get(value.lower(), value)
        if "number" not in kinds and "integer" not in kinds:
            return next((c for c in choices if str(c).lower() == value.lower()), value)
        number = parse_number(value)
        value = value if number is None else number
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if kinds == ["string"] and isinstance(value, int):
        return str(value)  # A mode may be called 1.
    if not abs(value) <= sys.float_info.max:
        return str(value)  # NaN would pass every range check.
    if "integer" in kinds and value % 1 == 0:
        return math.trunc(value)
    return float(value) if "number" in kinds else value


def _worded(error: ValidationError, locate: Locate, key: Key) -> PwmpcError:
    schema: Any = error.schema
    value: Any = error.instance
    name = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in key)[1:]
    if error.validator == "additionalProperties":
        known = schema["properties"]
        unknown = next(k for k in value if k not in known)
        problem = str(unknown_name(f"key in `{name}`:" if name else "key", unknown[:80], known))
        for section, inner in known.items():
            if not name and unknown in inner.get("properties", ()):
                problem = f"the key '{unknown}' belongs under `{section}`, indented"
        return PwmpcError(locate((*key, unknown)) + problem)
    if error.validator == "required":
        missing = next(k for k in schema["required"] if k not in value)
        return PwmpcError(f"{locate(key)}`{name}` needs a value for '{missing}'")
    subject = f"`{name}`" if name else "a scenario"
    if "enum" in schema and isinstance(value, str):
        choices = map(str, schema["enum"])
        return PwmpcError(locate(key) + str(unknown_name(f"{subject}:", value[:80], choices)))
    hint = ""
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+", value):
        hint = ". Write numbers with a decimal point and no commas"
    elif isinstance(value, str) and "object" in _types(schema) and re.search("[:=]", value):
        hint = ". Write a colon and a space after each key"
    return PwmpcError(f"{locate(key)}{subject} must be {_valid(schema)}, not {shown(value)}{hint}")


def _valid(schema: Schema) -> str:
    """Return in words what `schema` accepts."""
    if "description" in schema:
        return schema["description"]
    if "enum" in schema:
        return "one of " + ", ".join(map(str, schema["enum"]))
    text = " or ".join(_KINDS[kind] for kind in _types(schema))
    if "minItems" in schema:
        text += f" of {schema['minItems']} entries"
    if limits := [f"{words} {schema[k]:.12g}" for k, words in _LIMITS.items() if k in schema]:
        text += f" ({' and '.join(limits)})"
    return text
