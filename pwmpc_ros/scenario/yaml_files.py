"""Reads a YAML file within limits of size, and remembers the line of each key.

ruamel.yaml reads it by the rules of YAML 1.2, so `1e-5` is a number, `010` is ten, and `no` and
`1:30` are text. Keys and dates are always text here, and no tag makes an object.
"""

import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.storage.text import parse_number, read_text, require_plain_list, shown

MAX_BYTES = 256 * 1024
MAX_DEPTH = 20
MAX_VALUES = 20_000
"""The most values in a file. An alias counts as all that it stands for."""

Key = tuple[str | int, ...]
"""The way to a value, such as `("controller", "horizon")`."""

_STANDARD = "tag:yaml.org,2002:"
_KINDS = ("null", "bool", "int", "float", "str", "seq", "map")
_READ_AS_TEXT = ("timestamp", "value", "merge")
_CURLY_QUOTED = re.compile("[\u2018\u201c\u201e](.*)[\u2019\u201c\u201d]")
_SIGNS_AND_POINT = ("-", "+", "\u2212", "\u2013", ".")
_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"


def read_yaml(path: Path) -> tuple[Any, dict[Key, int]]:
    """Return the one document in `path`, and the line on which each of its values stands."""
    lines = [_tidied(line) for line in read_text(path, MAX_BYTES).split("\n")]
    yaml = YAML(typ="safe", pure=True)
    yaml.composer.warn_double_anchors = False
    survey = _Survey(path)
    try:
        documents = [node for node in yaml.compose_all("\n".join(lines)) if node.value != ""]
        if len(documents) > 1:
            raise survey.error(documents[1], "a second document starts here; a file holds one")
        if not documents:
            return None, {}
        survey.visit(documents[0], ())
        return yaml.constructor.construct_document(documents[0]), survey.lines
    except MarkedYAMLError as error:
        line = error.problem_mark.line
        problem = error.problem
        if "\t" in lines[line]:
            problem = "a tab indents this line, where YAML needs spaces"
        elif error.context and error.context_mark:
            problem += f" ({error.context} from line {error.context_mark.line + 1})"
        raise PwmpcError(f"{path}, line {line + 1}: not valid YAML: {problem}") from None
    except RecursionError:
        raise PwmpcError(f"{path}: {_TOO_DEEP}") from None
    except (YAMLError, ValueError, LookupError, OverflowError) as error:
        cause = str(error).partition("\n")[0]
        raise PwmpcError(f"{path}: not valid YAML: {cause}") from None


def _tidied(line: str) -> str:
    """Return a line with no choice of YAML's version, and no tab but in its indent."""
    body = line.lstrip(" \t")
    if not body or line.startswith("%YAML"):
        return ""
    indent = line.removesuffix(body)
    if body.startswith("#"):
        indent = indent.replace("\t", " ")
    return indent + body.replace("\t", " ")


def _read_as_meant(node: ScalarNode) -> None:
    """Mend what YAML takes for text: curly quotes, and numbers such as `-inf` and `.5e3`."""
    if quoted := _CURLY_QUOTED.fullmatch(node.value):
        node.value = quoted[1]
        node.style = '"'
    elif (
        node.value.startswith(_SIGNS_AND_POINT) and (number := parse_number(node.value)) is not None
    ):
        node.tag = _STANDARD + "float"
        node.value = repr(number)


def _as_typed(sequence: SequenceNode) -> str:
    """Return a list's plain values, with a space after each comma that had one."""
    text = ""
    end = 0
    for item in sequence.value:
        text += "," if item.start_mark.index == end + 1 else ", "
        text += item.value if isinstance(item, ScalarNode) and not item.style else "..."
        end = item.end_mark.index
    return text.lstrip(", ")


class _Survey:
    """Goes through a document before its values are built, as if aliases were written out."""

    def __init__(self, path: Path) -> None:
        self.lines: dict[Key, int] = {}
        self._path = path
        self._count = 0

    def visit(self, node: Node, key: Key) -> None:
        """Note the lines under `node`, mark what is text, and refuse what passes a limit."""
        self.lines.setdefault(key, node.start_mark.line + 1)
        self._count += 1
        if len(key) > MAX_DEPTH:
            raise self.error(node, _TOO_DEEP)
        if self._count > MAX_VALUES:
            problem = f"more than the limit of {MAX_VALUES:,} values, with aliases written out"
            raise self.error(node, problem)
        kind = str(node.tag).removeprefix(_STANDARD)
        if kind in _READ_AS_TEXT:
            node.tag = _STANDARD + "str"
        elif kind not in _KINDS:
            raise self.error(node, f"the tag {shown(str(node.tag))} is not supported")
        if isinstance(node, MappingNode):
            self._visit_entries(node, key)
        elif isinstance(node, SequenceNode):
            require_plain_list(_as_typed(node), self._place(node))
            for index, item in enumerate(node.value):
                self.visit(item, (*key, index))
        elif kind == "str" and not node.style:
            _read_as_meant(node)

    def error(self, node: Node, problem: str) -> PwmpcError:
        """Return the error for a problem at `node`."""
        return PwmpcError(self._place(node) + problem)

    def _place(self, node: Node) -> str:
        return f"{self._path}, line {node.start_mark.line + 1}: "

    def _visit_entries(self, mapping: MappingNode, key: Key) -> None:
        seen: dict[str, int] = {}
        for name, value in mapping.value:
            if not isinstance(name, ScalarNode):
                raise self.error(name, "a key must be a plain name")
            if mapping.flow_style and name.value[:1].isdigit() and value.value == "":  # {x: 0,5}
                problem = "has no key. Write numbers with a decimal point and no commas"
                raise self.error(name, f"{shown(name.value)} {problem}")
            if name.value in seen:
                problem = f"the key {shown(name.value)} is already on line {seen[name.value]}"
                raise self.error(name, problem)
            if name.value != "<<":
                name.tag = _STANDARD + "str"
            seen[name.value] = name.start_mark.line + 1
            self.lines[(*key, name.value)] = seen[name.value]
            self.visit(value, (*key, name.value))
