"""`gompsym.verify`: every claim of some files, judged apart from the others."""

import gc
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fnmatch import fnmatchcase

from gompsym.claims.files import PAPERS, read_claims
from gompsym.claims.verdicts import Check, Verdict, Verdicts
from gompsym.errors import GompsymError, InputError, suggestion
from gompsym.formulas.deadline import deadline

SECONDS = 20.0
_FEW = 24
"""For no more claims than this, starting other processes takes longer than it saves."""

Source = str | os.PathLike[str]


def verify(
    source: Source | Iterable[Source] = PAPERS,
    *,
    only: str | Iterable[str] = (),
    seconds: float = SECONDS,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Verdict]:
    """Return the verdict on each claim of a claims file, of a bundled paper, or of several, in order.

    The papers are "bg", "mbg", "ggps", "oll" and "oge". `only` picks claims by id, where * matches anything.
    A formula that is not decided within `seconds` of processor time is inconclusive. `jobs` is the number of
    processes, by default one for each core if there are many claims. `progress(done, total)` is called as
    claims are decided. A fault in a file raises a GompsymError before any claim is judged.

    >>> [each.verdict for each in verify("bg", only="bg.eq5.pdf")]
    ['holds']
    """
    if not isinstance(seconds, int | float) or not seconds > 0:
        raise InputError(f"seconds is {seconds!r}, and must be a positive number.")
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise InputError(f"jobs is {jobs!r}, and must be 1 or more.")
    sources = (
        list(source) if isinstance(source, Iterable) and not isinstance(source, str | bytes) else [source]
    )
    claims = [(file, check) for file in map(read_claims, sources) for check in file.checks]
    if patterns := [only] if isinstance(only, str) else list(only):
        chosen = _matching([check.id for _, check in claims], patterns)
        claims = [(file, check) for file, check in claims if check.id in chosen]
    report = progress or (lambda done, total: None)
    report(0, len(claims))
    found: dict[int, Verdict] = {}
    for place, verdict in _judged([check for _, check in claims], seconds, jobs):
        found[place] = verdict
        report(len(found), len(claims))
    return Verdicts(
        replace(found[place], id=check.id, source=file.source, title=file.title)
        for place, (file, check) in enumerate(claims)
    )


def _matching(ids: Sequence[str], patterns: Iterable[str]) -> set[str]:
    chosen: set[str] = set()
    for pattern in patterns:
        matches = {id for id in ids if id == pattern or fnmatchcase(id, pattern)}
        if not matches:
            raise InputError(f"No claim has the id {pattern!r}.{suggestion(pattern, ids)}")
        chosen |= matches
    return chosen


def _judged(checks: Sequence[Check], seconds: float, jobs: int | None) -> Iterator[tuple[int, Verdict]]:
    if jobs == 1 or (jobs is None and len(checks) <= _FEW):
        yield from (_judge(place, check, seconds) for place, check in enumerate(checks))
        return
    from joblib import Parallel, delayed

    pool = Parallel(n_jobs=jobs or -1, return_as="generator_unordered", batch_size=1)
    with warnings.catch_warnings():
        # joblib replaces a worker whose caches have grown, loses no work by it, and still warns.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        yield from pool(delayed(_judge)(place, check, seconds) for place, check in enumerate(checks))


def _judge(place: int, check: Check, seconds: float) -> tuple[int, Verdict]:
    """Judge one claim, whatever becomes of it."""
    try:
        # A claim watches its own time. This is for one that is stuck where it cannot.
        with deadline(60 + 20 * seconds), _rare_collection():
            return place, check.judge(seconds)
    except GompsymError as error:
        return place, Verdict(reason=str(error))
    except Exception as error:
        return place, Verdict(reason=f"the verifier failed on it: {type(error).__name__}: {error}")


@contextmanager
def _rare_collection() -> Iterator[None]:
    """A series makes millions of small objects and no cycles: searching them often took a fifth of the time."""
    usual = gc.get_threshold()
    gc.set_threshold(max(usual[0], 200_000) if usual[0] else 0, 3, 3)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
