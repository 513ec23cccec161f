"""Fit the 37 family and data pairs of the papers' tables, beside scipy's generic fit.

    python scripts/benchmark_fit.py [--backend auto|numpy|c] [--rows 1000000]

scipy gets the same log density, with loc and scale fixed, and starts every parameter at 1 as it does by default
(or, where 1 is outside the domain, at 1/2). Times are CPU seconds, with the kernels already loaded.
"""

import argparse
import statistics
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import gompsym as gs

_AARSET = "exponential generalized-exponential beta-exponential gompertz generalized-gompertz beta-gompertz"
_MODIFIED_BETA = "modified-beta-gompertz egw-gompertz kumaraswamy-gompertz beta-gompertz gompertz"
_POWER_SERIES = "gompertz generalized-gompertz gg-geometric gg-poisson gg-binomial gg-logarithmic"
_ODD_LOG_LOGISTIC = (
    "oll-gompertz oll-exponential gompertz mo-generalized-gompertz beta-gompertz mcdonald-gompertz "
    "kumaraswamy-gompertz generalized-gompertz"
)
TABLES = {
    "aarset": f"{_AARSET} oge-gompertz",
    "carbon-fibres": _MODIFIED_BETA,
    "turbochargers": _MODIFIED_BETA,
    "glass-fibres": _POWER_SERIES,
    "phosphorus": _POWER_SERIES,
    "aarset45": _ODD_LOG_LOGISTIC,
}
PAIRS = [(family, data) for data, families in TABLES.items() for family in families.split()]
SAME = 1e-4
"""Log-likelihoods this close are the same maximum."""


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """Return a call's result, and its CPU time."""
    start = time.process_time()
    result = function(*arguments, **options)
    return result, time.process_time() - start


def scipy_loglik(family: gs.Family, module: Any, sample: Any) -> float:
    """Return the log-likelihood that `rv_continuous.fit` reaches."""

    class Law(stats.rv_continuous):  # type: ignore[misc]
        def _logpdf(self, x: Any, *theta: Any) -> Any:
            return module.logpdf(x, *(np.ravel(value)[0] for value in theta))

        def _argcheck(self, *theta: Any) -> Any:
            return all(lower <= value <= upper for value, (lower, upper) in zip(theta, ends, strict=True))

    ends = [(float(domain.lower), float(domain.upper)) for domain in family.domains.values()]
    start = [1.0 if upper > 1 else 0.5 for _, upper in ends]
    with warnings.catch_warnings(action="ignore"):
        try:
            estimates = Law(a=0, shapes=", ".join(family.parameters)).fit(
                sample, *start, loc=0, scale=1, floc=0, fscale=1
            )
        except stats.FitError:
            return -np.inf
    return float(module.loglik(sample, *estimates[:-2]))


def main() -> None:
    """Print a line for each pair, then the totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="auto")
    parser.add_argument(
        "--rows", type=int, default=0, help="also fit beta-gompertz to this many simulated rows"
    )
    options = parser.parse_args()
    print(f"{'family':25}{'data':15}{'status':12}{'loglik':>11}{'s':>7}{'scipy':>12}{'s':>7}")
    ours, theirs, maxima, reached, higher = [], [], 0, 0, 0
    for name, data in PAIRS:
        family, rows = gs.family(name), gs.read_data(data)
        module = gs.kernels(family, backend=options.backend)
        fit, seconds = timed(gs.fit, family, rows, backend=options.backend)
        peer, peer_seconds = timed(scipy_loglik, family, module, rows.lower)
        print(
            f"{name:25}{data:15}{fit.status:12}{fit.loglik:11.4f}{seconds:7.3f}{peer:12.4f}{peer_seconds:7.3f}"
        )
        ours.append(seconds)
        theirs.append(peer_seconds)
        if fit.status != "no-maximum":
            maxima += 1
            reached += abs(peer - fit.loglik) < SAME
            higher += peer >= fit.loglik + SAME
    print(f"\ngompsym verifies a maximum for {maxima} of {len(PAIRS)} pairs, and finds none for the others.")
    print(f"scipy reaches {reached} of those {maxima}, and stops at a higher point for {higher}.")
    for label, times in (("gompsym", ours), ("scipy", theirs)):
        print(f"{label}: median {statistics.median(times):.3f} s, slowest {max(times):.3f} s")
    if options.rows:
        sample = gs.kernels("beta-gompertz").rvs(0.1, 0.5, 0.7, 2.0, size=options.rows, rng=0)
        fit, seconds = timed(gs.fit, "beta-gompertz", sample, backend=options.backend)
        print(f"beta-gompertz on {options.rows:,} rows: {fit.status} in {seconds:.1f} s")


if __name__ == "__main__":
    main()
