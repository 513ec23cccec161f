"""`simulate`: check the design, resume what there is, run the rest."""

import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

import gompsym
from gompsym import families
from gompsym.codegen.kernels import choose_backend, kernels
from gompsym.errors import InputError
from gompsym.inference.arguments import check_level, check_parameter, read_values
from gompsym.inference.estimators import estimator
from gompsym.inference.simulation.checkpoint import Checkpoint
from gompsym.inference.simulation.executors import run_locally, run_on_cluster
from gompsym.inference.simulation.replicates import pack, run_block, solvers_of
from gompsym.inference.simulation.study import (
    MAX_ESTIMATES,
    MAX_SIZE,
    Block,
    Estimates,
    Study,
    several,
    whole_number,
)
from gompsym.inference.simulation.summary import Simulation

_BLOCK_FITS = 100
"""Small likelihood fits in a block: enough to hide the cost of sending it, and little to lose in a crash."""


def simulate(
    family: families.FamilyLike,
    params: Mapping[str, Any],
    sizes: int | Iterable[int],
    replicates: int = 1000,
    seed: int | None = None,
    *,
    methods: str | Iterable[str] = "mle",
    fixed: str | Iterable[str] = (),
    level: float = 0.95,
    search: bool = False,
    backend: str = "auto",
    jobs: int | None = None,
    dask: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Simulation:
    """Draw samples of each size from the family at `params`, fit each by each method, and sum up the errors.

    Fits climb from the true values, or with `search` look for the best maximum as `fit` does. The parameters
    named in `fixed` are held at their true values. `jobs` is the number of processes, by default one for each
    core; `dask` is a scheduler's address or a Client, to use in their place. Finished replicates are saved in
    `checkpoint`, and the same call resumes from it. `progress(done, total)` counts samples.

    >>> simulate("exponential", {"rate": 2}, sizes=50, replicates=100, seed=1).results[0]["converged"]
    100
    """
    model, level = families.family(family), check_level(level)
    jobs = jobs if jobs in (None, -1) else whole_number(jobs, "jobs", 1, 1024)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    stored = store.design if store else {}
    study = Study(
        model,
        read_values(model, params, "params", every=True),
        _fixed(model, fixed),
        tuple(dict.fromkeys(whole_number(size, "A sample size", 2, MAX_SIZE) for size in several(sizes))),
        tuple(dict.fromkeys(estimator(method).name for method in several(methods))),
        whole_number(replicates, "replicates", 1),
        bool(search),
        whole_number(stored.get("seed", secrets.randbits(32)) if seed is None else seed, "seed", 0),
        choose_backend(model, stored.get("backend", backend) if backend == "auto" else backend),
    )
    _check(study)
    found = {size: Estimates.blank(study, study.replicates) for size in study.sizes}
    if store:
        store.claim(study)
        for block, part in store.blocks():
            found[block.size].put(block, part)
    total = len(found) * study.replicates
    done = sum(int((each.status[0] >= 0).sum()) for each in found.values())
    report = progress or (lambda done, total: None)
    report(done, total)
    if done < total:
        task, blocks = partial(run_block, gompsym.__version__, pack(study)), _missing(study, found)
        run = (
            run_locally(task, blocks, total - done, jobs)
            if dask is None
            else run_on_cluster(task, blocks, dask)
        )
        with closing(run):
            for block, part in run:
                if store:
                    store.add(block, part)
                found[block.size].put(block, part)
                report(done := done + block.length, total)
    return Simulation(study, found, level)


def _fixed(family: families.Family, fixed: str | Iterable[str]) -> tuple[str, ...]:
    if isinstance(fixed, Mapping) and fixed:
        raise InputError("fixed takes the names of parameters, which are held at their true values.")
    names = several(fixed)
    for name in names:
        check_parameter(family, name, "fixed")
    return tuple(name for name in family.parameters if name in names)


def _check(study: Study) -> None:
    """Raise an InputError for a design that cannot be run, before any of it is."""
    if not study.sizes or not study.methods:
        raise InputError("A study needs at least one sample size and one method.")
    if len(study.fixed) == len(study.truth):
        raise InputError("Every parameter is fixed, so there is nothing to estimate.")
    estimates = len(study.sizes) * len(study.methods) * study.replicates * len(study.truth)
    if estimates > MAX_ESTIMATES:
        raise InputError(
            f"The study's {estimates:,} estimates are past the limit of {MAX_ESTIMATES:,}. Split it."
        )
    family = study.family
    if family.defective:
        never = float(kernels(family, backend=study.backend).sf(np.inf, *study.truth.values()))
        if never > 1e-16:
            raise InputError(
                f"At these values a fraction {never:.3g} of {family.name} never fails, and a study draws "
                "complete samples. Choose values at which every life ends."
            )
    solvers_of(study)


def _missing(study: Study, found: Mapping[int, Estimates]) -> Iterator[Block]:
    """Yield the replicates that are not yet run, in blocks of about equal cost, the dearest size first."""
    fits = sum(1 if method == "mle" else 4 for method in study.methods) * (50 if study.search else 1)
    for size in sorted(found, reverse=True):
        longest = max(1, min(int(_BLOCK_FITS / fits / (1 + size / 2000)), study.replicates // 8))
        edges = np.flatnonzero(np.diff(found[size].status[0] < 0, prepend=False, append=False)).tolist()
        for start, end in zip(edges[::2], edges[1::2], strict=True):
            yield from (Block(size, first, min(longest, end - first)) for first in range(start, end, longest))
