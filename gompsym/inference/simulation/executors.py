"""Where blocks run: here, on local cores, or on a Dask cluster. Each yields results as they come."""

import logging
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any

from gompsym.errors import ComputationError, GompsymError, InputError
from gompsym.inference.simulation.study import Block, Estimates

Done = tuple[Block, Estimates]
Task = Callable[[Block], Done]

_WORTH_PROCESSES = 4.0
"""Seconds of work left. For less, starting other processes takes longer than it saves."""
_CONNECT_SECONDS = 10


def run_locally(task: Task, blocks: Iterator[Block], left: int, jobs: int | None) -> Generator[Done]:
    """Run on `jobs` processes; with None, on every core once the `left` replicates prove to be slow."""
    if jobs is None or jobs == 1:
        start, done = time.perf_counter(), 0
        for block in blocks:
            yield task(block)
            done, spent = done + block.length, time.perf_counter() - start
            if (
                jobs is None
                and spent > _WORTH_PROCESSES / 10
                and spent * (left / done - 1) > _WORTH_PROCESSES
            ):
                break
        else:
            return
    from joblib import Parallel, delayed

    pool = Parallel(n_jobs=jobs or -1, return_as="generator_unordered", batch_size=1)
    try:
        yield from pool(delayed(task)(block) for block in blocks)
    except BrokenExecutor as error:
        raise ComputationError(
            "A worker process was killed, perhaps for want of memory. Use fewer jobs."
        ) from error


def run_on_cluster(task: Task, blocks: Iterator[Block], cluster: Any) -> Generator[Done]:
    """Run on a Dask cluster, which runs a lost worker's blocks again elsewhere."""
    with _connection(cluster) as client:
        from distributed import as_completed

        if not client.nthreads():
            logging.getLogger("gompsym").warning("The Dask cluster has no workers yet. Waiting for one.")
        running, checked, window = as_completed(loop=client.loop), -float("inf"), 0
        try:
            while True:
                # Only a few blocks for each thread are out at once, so the scheduler's memory stays flat too.
                if time.monotonic() > checked + 2:
                    checked, window = time.monotonic(), 8 + 3 * sum(client.nthreads().values())
                for block in islice(blocks, max(0, window - running.count())):
                    running.add(client.submit(task, block, pure=False))
                if running.is_empty():
                    return
                yield next(running).result()
        except GompsymError as error:
            raise ComputationError(f"On a Dask worker: {error}") from error
        except (Exception, CancelledError) as error:
            cause = f"{type(error).__name__}: {error}".splitlines()[0][:200].rstrip(".")
            raise ComputationError(
                f"The Dask cluster could not finish the study ({cause}). "
                "Check that it is running, and that its scheduler and workers have this release of gompsym."
            ) from error
        finally:
            running.clear()


@contextmanager
def _connection(cluster: Any) -> Iterator[Any]:
    """Yield the user's Client, or one of our own to a scheduler's address or a cluster."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("Running on a cluster needs Dask. Install gompsym[dask].") from None
    if isinstance(cluster, Client):
        yield cluster
        return
    if not (hasattr(cluster, "scheduler_address") or (isinstance(cluster, str) and cluster.strip())):
        raise InputError(
            f"dask is {cluster!r}. Give a scheduler's address, such as tcp://host:8786, or a Client."
        )
    try:
        client = Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{cluster}: no Dask scheduler can be reached there ({error}). An address looks like tcp://host:8786."
        ) from None
    # A client that loses its scheduler logs a traceback of its own, beside the error that we raise.
    log = logging.getLogger("distributed.client")
    log.addFilter(quiet := lambda record: not record.exc_info)
    try:
        yield client
    finally:
        client.close()
        log.removeFilter(quiet)
