"""What the commands share: options, name=value arguments, strict JSON and progress."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gompsym.errors import InputError

if TYPE_CHECKING:
    from gompsym.families import Family

FamilyArgument = Annotated[
    str, typer.Argument(metavar="FAMILY", help="A catalogue name, a composed name, or a family file.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Write strict JSON, and nothing else.")]
PlotOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw plots in FILE.png, .pdf or .svg.")
]


def check_output(path: Path | None, endings: Sequence[str] = (".png", ".pdf", ".svg")) -> None:
    """Refuse before the work an output file that would fail after it. With no endings, any will do."""
    if path is None:
        return
    if endings and path.suffix.lower() not in endings:
        raise InputError(f"{path}: the file's name must end in one of {', '.join(endings)}.")
    folder = next(parent for parent in (*path.absolute().parents, Path.cwd()) if os.path.exists(parent))
    if os.path.isdir(path) or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written. Name a file, in a folder that you may write to.")


def split_assignments(arguments: Iterable[str] | None) -> tuple[list[str], dict[str, str]]:
    """Return the plain arguments, and the name=value ones."""
    plain: list[str] = []
    values: dict[str, str] = {}
    for argument in arguments or ():
        name, equals, value = argument.partition("=")
        if not equals or not name.strip().isidentifier():
            plain.append(argument)
        elif values.setdefault(name.strip(), value.strip()) != value.strip():
            raise InputError(f"{name.strip()} is given twice, with different values.")
    return plain, values


def load_family(reference: str, values: Mapping[str, str]) -> tuple["Family", dict[str, str]]:
    """Return the family with those of `values` that are its constants set, and the other values."""
    from gompsym.families import family

    loaded = family(reference)
    constants = {name: value for name, value in values.items() if name in loaded.constants}
    others = {name: value for name, value in values.items() if name not in constants}
    return family(reference, **constants) if constants else loaded, others


def load_families(references: Iterable[str], constants: Mapping[str, str]) -> list["Family"]:
    """Return the families, where every name=value must set a constant of one of them."""
    families = [load_family(reference, constants)[0] for reference in references]
    for name in constants:
        if not any(name in family.constants for family in families):
            raise InputError(f"{name} is not a constant of {', '.join(family.name for family in families)}.")
    return families


def print_json(value: Any) -> None:
    """Print strict JSON: numbers that are not finite become "inf", "-inf" and "nan"."""
    print(json.dumps(_strict(value), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def progress(description: str) -> Iterator[Callable[[int, int | None], None]]:
    """Yield `update(done, total)`, which draws a bar on standard error if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(description), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
