"""Fits a second in a simulation study, beside the loop that one would write with scipy.

The study is oll-gompertz at n = 100, by maximum likelihood from the true values. The peer draws by the textbook
quantile and minimises the textbook likelihood with BFGS in log parameters, as the paper did with R's optim.
It gives no standard errors, and ours do. Starting the worker processes is timed apart.
"""

import argparse
import os
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

import gompsym as gs

TRUTH = {"rate": 0.05, "growth": 2.0, "a": 1.1}
SIZE = 100


def textbook_loss(logs: NDArray[np.float64], x: NDArray[np.float64]) -> float:
    """Return -log L."""
    rate, growth, a = np.exp(logs)
    cumhazard = rate / growth * np.expm1(growth * x)
    cdf = -np.expm1(-cumhazard)
    terms = growth * x - a * cumhazard + (a - 1) * np.log(cdf) - 2 * np.log(cdf**a + np.exp(-a * cumhazard))
    return -float(len(x) * np.log(a * rate) + terms.sum())


def scipy_study(replicates: int) -> float:
    """Return the mean estimate of growth."""
    rng, (rate, growth, a), estimates = np.random.default_rng(1), TRUTH.values(), []
    for _ in range(replicates):
        u = rng.random(SIZE)
        x = np.log1p(growth / rate * np.log1p((u / (1 - u)) ** (1 / a))) / growth
        with np.errstate(all="ignore"):
            estimates.append(np.exp(optimize.minimize(textbook_loss, np.log([rate, growth, a]), (x,)).x[1]))
    return float(np.mean(estimates))


def our_study(backend: str, jobs: int, replicates: int) -> float:
    """Return the mean estimate of growth."""
    return float(
        gs.simulate("oll-gompertz", TRUTH, SIZE, replicates, 1, backend=backend, jobs=jobs).results[1]["mean"]
    )


def measure(label: str, study: Callable[[int], float], replicates: int, in_process: bool = True) -> None:
    """Print the time of a first, small run, and then the rate of a large one."""
    start = time.perf_counter()
    study(16)
    warm, cpu = time.perf_counter(), time.process_time()
    mean = study(replicates)
    rate = replicates / (time.perf_counter() - warm)
    cost = f"{1000 * (time.process_time() - cpu) / replicates:.2f}" if in_process else "-"
    print(f"{label:28}{rate:10.0f}{cost:>14}{warm - start:14.2f}{mean:14.4f}", flush=True)


def peak_bytes(replicates: int) -> int:
    """Return the most memory that a study holds at once."""
    tracemalloc.start()
    our_study("auto", 1, replicates)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=4000)
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1)
    options = parser.parse_args()
    replicates = options.replicates
    print(f"{'':28}{'fits/s':>10}{'CPU ms/fit':>14}{'first run, s':>14}{'mean growth':>14}")
    measure("scipy BFGS, 1 process", scipy_study, replicates // 4 + 1)
    for backend in dict.fromkeys(("numpy", gs.simulate("oll-gompertz", TRUTH, SIZE, 1).backend)):
        for jobs in dict.fromkeys((1, options.jobs)):
            label = f"gompsym {backend}, {jobs} process{'es' * (jobs > 1)}"
            measure(label, partial(our_study, backend, jobs), replicates, jobs == 1)
    few, many = replicates // 8 + 1, replicates // 2 + 2
    print(
        f"\nMemory for each further replicate: {(peak_bytes(many) - peak_bytes(few)) / (many - few):.0f} bytes"
    )


if __name__ == "__main__":
    main()
