"""Draw and fit a block of replicates. This is all that a worker runs."""

import pickle
import threading
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

import gompsym
from gompsym.codegen.kernels import kernels
from gompsym.errors import ComputationError, GompsymError
from gompsym.inference.data_cells import Floats
from gompsym.inference.fitting import fit, local_fitter
from gompsym.inference.simulation.study import STATUSES, Block, Estimates, Study

Solver = Callable[[Floats], tuple[Any, ...]]
"""From a sample to its status, estimates and standard errors."""

# The limit on BLAS threads holds for a whole process, and a worker's threads would only queue for the GIL.
_ONE_AT_A_TIME = threading.Lock()


def pack(study: Study) -> bytes:
    """Return the study for `run_block`. As bytes it is cheap to send, and is unpacked once on each worker."""
    return pickle.dumps(study)


def run_block(version: str, packed: bytes, block: Block) -> tuple[Block, Estimates]:
    """Return the block, and what each of its replicates gave."""
    if version != gompsym.__version__:
        raise ComputationError(
            f"A worker has gompsym {gompsym.__version__}. Install {version} on every worker."
        )
    with _ONE_AT_A_TIME:
        study, module, solvers = _prepared(packed)
        found, truth = Estimates.blank(study, block.length), study.truth.values()
        # How BLAS rounds a long sum depends on its number of threads.
        with _pools().limit(limits=1, user_api="blas"):
            for i in range(block.length):
                sample = module.rvs(*truth, size=block.size, rng=study.generator(block.size, block.first + i))
                for m, solver in enumerate(solvers):
                    status, found.values[m, i], found.errors[m, i] = _attempt(solver, sample)
                    found.status[m, i] = STATUSES.index(status)
    found.errors[~np.isfinite(found.errors)] = np.nan
    return block, found


def solvers_of(study: Study) -> list[Solver]:
    """Return each method's solver, or raise an InputError if the family does not suit one."""
    held = {name: study.truth[name] for name in study.fixed}
    climbers = [local_fitter(study.family, method, study.backend, held) for method in study.methods]
    if study.search:
        return [partial(_searched, study, method, held) for method in study.methods]
    return [partial(_climbed, climber, list(study.truth.values())) for climber in climbers]


@lru_cache(maxsize=8)
def _prepared(packed: bytes) -> tuple[Study, Any, list[Solver]]:
    study = pickle.loads(packed)
    return study, kernels(study.family, backend=study.backend), solvers_of(study)


@cache
def _pools() -> Any:
    return ThreadpoolController()


def _attempt(solver: Solver, sample: Floats) -> tuple[str, Any, Any]:
    """One replicate's failure is counted, and does not end the study."""
    if np.isfinite(sample).all():
        try:
            status, values, errors = solver(sample)[:3]
            if np.isfinite(values).all():
                return status, values, errors
        except (GompsymError, ArithmeticError, ValueError):
            pass
    return "failed", np.nan, np.nan


def _climbed(climber: Callable[..., tuple[Any, ...]], start: list[float], sample: Floats) -> tuple[Any, ...]:
    return climber(sample, start)


def _searched(study: Study, method: str, held: dict[str, float], sample: Floats) -> tuple[Any, ...]:
    best = fit(study.family, sample, method, held, backend=study.backend)
    errors = [best.standard_errors.get(name, 0.0) for name in best.parameters]
    return best.status, list(best.parameters.values()), errors
