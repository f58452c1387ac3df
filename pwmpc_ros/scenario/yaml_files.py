"""Reads YAML without its traps, and remembers the line of each key.

PyYAML parses, and we build the values: by YAML 1.2's rules, so that `1e-5` is a number, `010` is
ten, and `no` and `1:30` are text. Keys are always text, and no tag makes an object.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.storage.text import parse_number, read_text, shown

MAX_BYTES = 256 * 1024
MAX_DEPTH = 20
MAX_VALUES = 20_000
"""The most keys and values in a file. An alias counts as all that it stands for."""

Key = tuple[str | int, ...]
"""The way to a value, such as `("controller", "horizon")`."""

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_GROUPED = re.compile(r"[-+]?[0-9]+(_[0-9]+)+(\.[0-9]*)?")
_CURLY_QUOTED = re.compile("[\u2018\u201c\u201e](.*)[\u2019\u201c\u201d]")
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{n}" for n in ("int", "float", "bool", "map", "seq"))}
_TEXT_TAG = "tag:yaml.org,2002:str"


def read_yaml(path: Path) -> tuple[Any, dict[Key, int]]:
    """Return the one document in `path`, and the line on which each of its values stands."""
    text = read_text(path, MAX_BYTES)
    builder = _Builder(path, yaml.parse(_without_stray_tabs(text), yaml.SafeLoader))
    try:
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        line, problem = error.problem_mark.line + 1, error.problem
        if "'\\t'" in problem:
            problem = "a tab indents this line, where YAML needs spaces"
        elif error.context and error.context_mark:
            problem += f" ({error.context} from line {error.context_mark.line + 1})"
        raise PwmpcError(f"{path}, line {line}: not valid YAML: {problem}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise PwmpcError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None


def _without_stray_tabs(text: str) -> str:
    """Replace the tabs that YAML allows and PyYAML does not: all but those that indent."""
    lines = []
    for line in text.split("\n"):
        body = line.lstrip(" \t")
        indent = line[: len(line) - len(body)]
        if not body or body.startswith("#"):
            indent = indent.replace("\t", " ")
        lines.append(indent + body.replace("\t", " "))
    return "\n".join(lines)


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.style or event.tag == _TEXT_TAG:
        return text
    if quoted := _CURLY_QUOTED.fullmatch(text):
        return quoted[1]
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    digits = text.replace("_", "") if _GROUPED.fullmatch(text) else text
    if _INTEGER.fullmatch(digits):
        return int(digits)
    number = parse_number(digits)
    return text if number is None or text.isalpha() else number


class _Builder:
    """Builds values from the parser's events, and stops as soon as a limit is passed."""

    def __init__(self, path: Path, events: Iterator[yaml.Event]) -> None:
        self.lines: dict[Key, int] = {}
        self._path, self._events = path, events
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # Value, size and depth.
        self._count = self._deepest = 0

    def document(self) -> Any:
        document = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, ())
                if document is not None and value is not None:
                    raise self._error(event, "a second document starts here; a file holds one")
                document = document if value is None else value
        return document

    def _value(self, event: Any, key: Key) -> Any:
        self.lines.setdefault(key, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"the alias *{event.anchor} has no anchor before it")
            value, size, depth = self._anchors[event.anchor]
            self._grow(event, size, len(key) + depth)
            return value
        if event.tag not in _TAGS and event.tag != _TEXT_TAG:
            raise self._error(event, f"the tag {shown(event.tag)} is not supported")
        count, deepest, self._deepest = self._count, self._deepest, 0
        self._grow(event, 1, len(key))
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, (*key, i)) for i, item in enumerate(self._children())]
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - count, self._deepest - len(key)
        self._deepest = max(deepest, self._deepest)
        return value

    def _mapping(self, key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a plain name")
            name = event.value
            if name in own:
                first = self.lines[(*key, name)]
                raise self._error(event, f"the key {shown(name)} is already on line {first}")
            self._grow(event, 1, len(key))
            self.lines[(*key, name)] = event.start_mark.line + 1
            own[name] = self._value(next(self._events), (*key, name))
            if name == "<<":
                own[name] = own[name] if isinstance(own[name], list) else [own[name]]
                if not all(isinstance(part, dict) for part in own[name]):
                    raise self._error(event, "`<<` can only merge mappings")
        merged = {k: v for part in reversed(own.pop("<<", [])) for k, v in part.items()}
        return {**merged, **own}

    def _children(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _grow(self, event: yaml.Event, size: int, depth: int) -> None:
        self._count += size
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._error(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if self._count > MAX_VALUES:
            problem = f"more than the limit of {MAX_VALUES:,} values, with aliases written out"
            raise self._error(event, problem)

    def _error(self, event: yaml.Event, problem: str) -> PwmpcError:
        return PwmpcError(f"{self._path}, line {event.start_mark.line + 1}: {problem}")
