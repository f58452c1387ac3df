"""Compiles the solver for one system, and caches it by a hash of all that it depends on."""

import hashlib
import logging
import os
import platform
import shlex
import shutil
import signal
import subprocess
import time
from pathlib import Path

import casadi as ca

from pwmpc_ros.cache import Entry
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.solvers import codegen
from pwmpc_ros.solvers.stages import Stages

_SOURCES = Path(__file__).parent / "csrc"
_FLAGS = ("-O3", "-fPIC", "-shared", "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd")
_PROGRESS_SECONDS = 3.0

_log = logging.getLogger(__name__)


class BuildError(Exception):
    """The solver cannot be compiled or loaded on this machine."""


def library_for(stages: Stages) -> Path:
    """Return the path of the compiled solver for `stages`, building it if it is not cached."""
    casadi = Path(ca.__file__).resolve().parent
    compiler = _compiler()
    processor = _processor()
    flags = [*_FLAGS, *(["-march=native"] if processor else [])]
    sources = [p.read_bytes() for p in (*sorted(_SOURCES.iterdir()), Path(codegen.__file__))]
    machine = (platform.machine(), processor, compiler, flags, str(casadi), ca.__version__)
    entry = Entry("solver", ".so", stages.fingerprint, sources, machine)
    if library := entry.find(lambda path: path if _is_whole(path) else None):
        return library

    if not shutil.which(compiler[0]):
        raise BuildError(f"found no C compiler '{compiler[0]}' (install one, or set CC)")
    header = next((casadi / "include").rglob("blasfeo_d_aux.h"), None)
    if header is None:
        raise BuildError("this CasADi ships without BLASFEO (its PyPI wheel has it)")
    _log.info("compiling the solver for this system; later runs find it in the cache")

    def build(draft: Path) -> None:
        (draft.parent / "model.h").write_text(codegen.model_source(stages))
        includes = ["-I.", f"-I{header.parent}"]
        libraries = [
            f"-L{casadi}",
            "-Xlinker",
            "-rpath",
            "-Xlinker",
            str(casadi),
            "-lblasfeo",
            "-lm",
        ]
        source = str(_SOURCES / "sqp.c")
        _run([*compiler, *flags, *includes, source, "-o", draft.name, *libraries], draft.parent)
        with draft.open("ab") as file:
            file.write(hashlib.sha256(draft.read_bytes()).digest())

    return entry.keep(build)


def _compiler() -> list[str]:
    """Return the words of the command that compiles C."""
    try:
        return shlex.split(os.environ.get("CC", "")) or ["cc"]
    except ValueError as error:
        raise PwmpcError(f"the environment variable CC is not a command: {error}") from None


def _is_whole(library: Path) -> bool:
    """Check the digest that ends a build: loading half a library would crash the process."""
    content = library.read_bytes()
    return hashlib.sha256(content[:-32]).digest() == content[-32:]


def _processor() -> str:
    """Return the instruction sets of an x86 Linux machine, so that a shared cache stays safe."""
    try:
        with Path("/proc/cpuinfo").open(encoding="ascii", errors="replace") as lines:
            return next((line for line in lines if line.startswith("flags")), "")
    except OSError:
        return ""


def _run(command: list[str], folder: Path) -> None:
    """Run the compiler, with progress. If we are interrupted, it ends too and leaves nothing."""
    began, log = time.monotonic(), folder / "compiler.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, "TMPDIR": str(folder)},
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    try:
        while process.poll() is None:
            try:
                process.wait(_PROGRESS_SECONDS)
            except subprocess.TimeoutExpired:
                _log.info("still compiling (%.0f s)", time.monotonic() - began)
    finally:
        if process.poll() is None:
            if hasattr(os, "killpg"):
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()
    if process.returncode:
        lines = log.read_text(errors="replace").splitlines() or ["no output"]
        cause = next((line for line in lines if "error" in line), lines[-1])
        raise BuildError(f"the C compiler failed ({cause})")
