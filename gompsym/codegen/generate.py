"""Bringing a folder of generated files up to date."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from gompsym.codegen.accuracy import Loss
from gompsym.codegen.banner import identifier, is_fresh, is_ours
from gompsym.codegen.c_target import print_c
from gompsym.codegen.kernels import build
from gompsym.codegen.numpy_target import print_numpy
from gompsym.codegen.plan import Plan, plan
from gompsym.codegen.r_target import print_r
from gompsym.errors import InputError
from gompsym.families import Family
from gompsym.formulas.files import read_text, write_atomically

_TARGETS: dict[str, tuple[str, Callable[[Plan], str]]] = {
    "numpy": (".py", print_numpy),
    "c": (".c", print_c),
    "r": (".R", print_r),
}
_MAX_BYTES = 50_000_000


@dataclass(frozen=True)
class Outcome:
    """What was found, or done, for one family."""

    family: str
    path: Path
    status: Literal["fresh", "stale", "missing", "written"]
    losses: tuple[Loss, ...] = ()
    """The digits that newly written code loses."""


def check(families: Iterable[Family], folder: str | os.PathLike[str], target: str) -> list[Outcome]:
    """Say which families' files are fresh, and write nothing."""
    outcomes: dict[str, Outcome] = {}
    for family in dict.fromkeys(families):
        path = Path(folder) / f"{identifier(family)}{_TARGETS[target][0]}"
        # Some file systems ignore case.
        if (clash := outcomes.get(path.name.lower())) is not None:
            raise InputError(f"{clash.family} and {family.name} would both be written to {path}. Rename one.")
        if os.path.exists(path):
            fresh = is_fresh(family, read_text(path, _MAX_BYTES))
            outcomes[path.name.lower()] = Outcome(family.name, path, "fresh" if fresh else "stale")
        else:
            outcomes[path.name.lower()] = Outcome(family.name, path, "missing")
    return list(outcomes.values())


def generate(
    families: Iterable[Family],
    folder: str | os.PathLike[str],
    target: str,
    force: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Outcome]:
    """Write the files that are not fresh. Nothing is written until all of them are made and measured."""
    models = list(dict.fromkeys(families))
    outcomes, sources = check(models, folder, target), {}
    for index, (family, found) in enumerate(zip(models, outcomes, strict=True)):
        progress(index, len(models))
        if found.status == "fresh" and not force:
            continue
        old = "" if found.status == "missing" else read_text(found.path, _MAX_BYTES)
        if old.strip() and not is_ours(old):
            raise InputError(f"{found.path} was not written by gompsym. Move it, or choose another folder.")
        if (source := _TARGETS[target][1](plan(family))) != old:
            sources[found.path] = source
            outcomes[index] = Outcome(family.name, found.path, "written", tuple(build(family)[2]))
    for path, source in sources.items():
        write_atomically(path, source)
    return outcomes
