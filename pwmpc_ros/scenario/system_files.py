"""Finds the system that a scenario names. A system file is code, and this runs it."""

import hashlib
import importlib
import inspect
import linecache
import pkgutil
import re
import sys
import traceback
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import casadi as ca

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.model.system import System
from pwmpc_ros.scenario.validation import Locate, Schema, checked, mapping, schema_of
from pwmpc_ros.storage.paths import expanded, unreadable

_PACKAGE = Path(__file__).parent.parent
_BUNDLED = _PACKAGE / "systems"


class SystemFileError(PwmpcError):
    """An error in a user's code, whose message gives the file already."""


def load_system(
    name: str, folder: Path, parameters: Mapping[str, Any], locate: Locate
) -> tuple[System, str]:
    """Return the system `name` made with `parameters`, and the file that defines it.

    The name is a bundled system's, `module:function`, or `file.py[:function]` from `folder`.
    """
    place, function = split_name(name)
    try:
        module = load_module(place, folder, bool(function))
        factory = _factory(module, function)
    except PwmpcError as error:
        raise PwmpcError(f"{locate(('system',))}{error}") from None
    arguments = checked(parameters, _signature_schema(factory), locate, ("parameters",))
    file = module.__file__ or place
    if is_bundled(file):
        file = inspect.getfile(factory)
    with users_code(file):
        system = factory(**arguments)
    if not isinstance(system, System):
        kind = type(system).__name__
        raise PwmpcError(f"{file}: the system's function must return a System, not {kind}")
    return system, file


@contextmanager
def users_code(file: str) -> Iterator[None]:
    """Turn what is raised in or under the system's `file` into an error that gives the line."""
    try:
        yield
    except SyntaxError as error:
        raise SystemFileError(f"{error.filename}, line {error.lineno}: {error.msg}") from None
    except (Exception, SystemExit) as error:
        frames = list(traceback.walk_tb(error.__traceback__))
        own = [(frame, line) for frame, line in frames if frame.f_code.co_filename == file]
        if not own or (is_bundled(file) and isinstance(error, PwmpcError)):
            raise
        frame, line = own[-1]
        cause = str(error).strip()
        if _is_truth_of_symbol(frames[-1][0]):
            cause = (
                "`if`, `and`, `or` and `a < x < b` cannot take symbols: list each comparison by "
                "itself, or use casadi.if_else"
            )
        elif isinstance(error, TypeError | NotImplementedError) and _uses_lone_symbol(frame, line):
            cause += '. `symbols` returns a tuple, also of one: write `(u,) = symbols("u")`'
        if not isinstance(error, PwmpcError):
            cause = f"{type(error).__name__}: {cause}"
        raise SystemFileError(f"{file}, line {line}: {cause}") from error


def _is_truth_of_symbol(frame: types.FrameType) -> bool:
    asks_truth = frame.f_code.co_name in ("__bool__", "__nonzero__")
    return asks_truth and isinstance(frame.f_locals.get("self"), ca.SX)


def _uses_lone_symbol(frame: types.FrameType, line: int) -> bool:
    """Return whether the line names a variable that holds a tuple of one symbol."""
    variables = {**frame.f_globals, **frame.f_locals}
    words = re.findall(r"\w+", linecache.getline(frame.f_code.co_filename, line))
    tuples = [value for value in map(variables.get, words) if isinstance(value, tuple)]
    return any(len(value) == 1 and isinstance(value[0], ca.SX) for value in tuples)


@contextmanager
def importing_from(*folders: Path) -> Iterator[None]:
    """Let the modules beside a user's files be imported meanwhile.

    They are forgotten afterwards, since the next system may have others of the same names.
    """
    added = [str(folder) for folder in folders if str(folder) not in sys.path]
    known = set(sys.modules)
    sys.path.extend(added)
    try:
        yield
    finally:
        for folder in added:
            sys.path.remove(folder)
            for name in set(sys.modules) - known:
                file = getattr(sys.modules.get(name), "__file__", None)
                if file == str(Path(folder, f"{name}.py")):
                    del sys.modules[name]


def bundled_systems() -> list[str]:
    """Return the names of the bundled systems."""
    return sorted(module.name for module in pkgutil.iter_modules([str(_BUNDLED)]))


def is_bundled(file: str) -> bool:
    """Return whether `file` is one of the bundled systems' own."""
    return _BUNDLED in Path(file).parents


def beside(folder: Path, name: str) -> Path:
    """Return the path `name`, as a scenario in `folder` writes it, on any operating system."""
    return folder / expanded(name.replace("\\", "/"))


def is_file(path: Path) -> bool:
    """Return whether `path` is a file. A name that no file can have is not."""
    try:
        return path.is_file()
    except OSError:
        return False


def split_name(name: str) -> tuple[str, str]:
    """Return the two parts of `place:member`. The member is "" if the name has none."""
    place, colon, member = name.rpartition(":")
    return (place, member) if colon and member.isidentifier() else (name, "")


def load_module(place: str, folder: Path, has_member: bool) -> types.ModuleType:
    """Return the module `place`: a file from `folder`, a bundled system or an importable name."""
    if place.endswith(".py"):
        return _run_file(beside(folder, place))
    if not has_member and place in bundled_systems():
        return importlib.import_module(f"pwmpc_ros.systems.{place}")
    if is_file(file := beside(folder, place + ".py")):
        return _run_file(file)
    if not has_member or not all(part.isidentifier() for part in place.split(".")):
        error = unknown_name("system", place[:80], bundled_systems())
        raise PwmpcError(f"{error}; or `file.py`, `file.py:function` or `module:function`")
    try:
        return importlib.import_module(place)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [f"{f.filename}, line {f.lineno}: " for f in frames if f.name == "<module>"]
        cause = f"{own[0] if own else ''}{type(error).__name__}: {error}"
        raise PwmpcError(f"cannot import '{place}': {cause}") from error


def _run_file(path: Path) -> types.ModuleType:
    """Run `path` afresh, with its folder importable meanwhile, and leave no bytecode of it."""
    try:
        path = path.resolve()
        source = path.read_bytes()
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    module = types.ModuleType(f"_pwmpc_system_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    file = str(path)
    module.__file__ = file
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    try:
        with importing_from(path.parent), users_code(file):
            try:
                code = compile(source, file, "exec")
            except ValueError as error:
                raise SystemFileError(f"{file} is not Python source in UTF-8: {error}") from None
            exec(code, module.__dict__)
    finally:
        # No other process can import it. What cannot be looked up by name is pickled by value.
        sys.modules[module.__name__] = types.ModuleType(module.__name__)
    return module


def _factory(module: types.ModuleType, name: str) -> Callable[..., Any]:
    """Return the function `name`; by default the file's namesake, `system`, or its only one."""
    found = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, System) or (key[0] != "_" and _is_defined_in(module, value))
    }
    file = Path(module.__file__ or module.__name__)
    if not name:
        name = next((n for n in (file.stem, "system") if n in found), "")
    if not name and len(found) != 1:
        raise PwmpcError(
            f"say which function of {file} returns the System, as `{file.name}:function`. "
            f"It has: {', '.join(found) or 'none'}"
        )
    value = getattr(module, name or next(iter(found)), None)
    if isinstance(value, System):
        return lambda: value
    if not callable(value):
        raise unknown_name(f"function in {file}:", name, found)
    return value


def _is_defined_in(module: types.ModuleType, value: object) -> bool:
    """Return whether `value` is a function of `module`, or of one of its submodules."""
    return inspect.isfunction(value) and f"{value.__module__}.".startswith(f"{module.__name__}.")


def _signature_schema(function: Callable[..., Any]) -> Schema:
    """Return the schema of a function's keyword arguments, from annotations or defaults."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        raise PwmpcError(f"{function!r} is not a function that returns a System") from None
    try:
        hints = typing.get_type_hints(function)
    except (NameError, TypeError):
        hints = {}
    schema = {**mapping({}), "required": []}
    for parameter in parameters:
        if parameter.kind is parameter.VAR_KEYWORD:
            del schema["additionalProperties"]
        elif parameter.kind is not parameter.VAR_POSITIONAL:
            kind = hints.get(parameter.name, type(parameter.default))
            own = schema_of(kind)
            if kind is int and parameter.name not in hints:  # `mass=1` may well be given 1.5.
                own = {"type": ["integer", "number"], "description": "a number"}
            schema["properties"][parameter.name] = own
            if parameter.default is parameter.empty:
                schema["required"].append(parameter.name)
    return schema
