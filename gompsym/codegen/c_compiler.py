"""Compiling C with the system's compiler, into a cache that racing and killed processes cannot spoil."""

import contextlib
import ctypes
import os
import shlex
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from pathlib import Path

from gompsym.codegen.cache import cache_folder
from gompsym.errors import ComputationError, InputError
from gompsym.formulas.files import write_atomically

_FLAGS = ("-std=gnu11", "-O2", "-fno-math-errno", "-fPIC", "-pthread")
_TUNINGS = (("-march=native",), ("-mcpu=native",), ())
_SECONDS = 300
_ABANDONED_AFTER = 24 * 3600


class NoCompiler(ComputationError):
    """The system has no GCC or Clang that works."""


@dataclass(frozen=True)
class Compiler:
    """A compiler, tuned to this processor."""

    command: tuple[str, ...]
    identity: str
    """Its predefined macros, which give its version and every feature of the processor that it will use."""


def find_compiler() -> Compiler:
    """Return $CC if that is set, else the first of cc, gcc and clang that works."""
    chosen = os.environ.get("CC", "").strip()
    if compiler := _first_working(chosen, os.environ.get("PATH", "")):
        return compiler
    cause = (
        f"CC is {chosen!r}, which does not run as GCC or Clang" if chosen else "there is no cc, gcc or clang"
    )
    raise NoCompiler(
        f'The C back end needs a compiler, and {cause}. Install GCC or Clang, name one in CC, or use backend="auto".'
    )


@cache
def _first_working(chosen: str, search_path: str) -> Compiler | None:
    for name in [chosen] if chosen else ["cc", "gcc", "clang"]:
        with contextlib.suppress(OSError, ValueError, subprocess.TimeoutExpired):
            program, *options = [name] if os.path.isfile(name) else shlex.split(name)
            for tuning in _TUNINGS if (path := shutil.which(program, path=search_path)) else ():
                command = (os.path.abspath(str(path)), *_FLAGS, *tuning, *options)
                # With the header, a compiler that was installed without the C library counts as none.
                probe = _run(
                    [*command, "-dM", "-E", "-x", "c", "-"], "#include <stdint.h>\n#include <errno.h>\n"
                )
                if probe.returncode == 0 and "__GNUC__" in probe.stdout:
                    return Compiler(command, "\n".join(sorted(probe.stdout.splitlines())))
    return None


def load_library(compiler: Compiler, name: str, source: str) -> ctypes.CDLL:
    """Return the compiled source, from the cache if it is there.

    A library enters the cache whole, in one step, and its name holds the hash of its own bytes. So no lock is needed,
    and a file that was damaged later is never loaded.
    """
    stem = f"{name[:80]}-{_digest(repr((source, compiler)).encode())}"
    with contextlib.suppress(OSError):
        for path in cache_folder().glob(f"{stem}-*.so"):
            if path.name == _file_name(stem, path.read_bytes()):
                return ctypes.CDLL(str(path.absolute()))
    try:
        with _workshop() as folder:
            built = _compile(compiler, name, source, Path(folder))
            binary = built.read_bytes()
            path = cache_folder().absolute() / _file_name(stem, binary)
            with contextlib.suppress(InputError, OSError):  # a cache that cannot be used only costs time
                write_atomically(path, binary)
                return ctypes.CDLL(str(path))
            return ctypes.CDLL(str(built))
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ComputationError(
            f'{name}: its C could not be built and loaded: {error}. Use backend="numpy".'
        ) from None


def _workshop() -> tempfile.TemporaryDirectory[str]:
    """Return a folder of our own to compile in, after clearing away those of processes that were killed."""
    for old in Path(tempfile.gettempdir()).glob("gompsym-build-*"):
        with contextlib.suppress(OSError):
            if time.time() - old.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(old)
    return tempfile.TemporaryDirectory(prefix="gompsym-build-", ignore_cleanup_errors=True)


def _compile(compiler: Compiler, name: str, source: str, folder: Path) -> Path:
    (folder / "kernels.c").write_text(source, encoding="utf-8")
    outcome = _run([*compiler.command, "-shared", "kernels.c", "-o", "kernels.so", "-lm"], folder=folder)
    if outcome.returncode:
        lines = outcome.stderr.splitlines()
        cause = next((line for line in lines if "error" in line), f"exit status {outcome.returncode}")
        raise ComputationError(
            f"{name}: {compiler.command[0]} could not compile its C: {cause.strip().rstrip('.')}. "
            'Name another compiler in CC, or use backend="numpy".'
        )
    return folder / "kernels.so"


def _run(command: list[str], text: str = "", folder: Path | None = None) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, input=text, cwd=folder, capture_output=True, text=True, errors="replace", timeout=_SECONDS
    )


def _file_name(stem: str, binary: bytes) -> str:
    return f"{stem}-{_digest(binary)}.so"


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:20]
