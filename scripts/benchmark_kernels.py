"""Time the numpy and C kernels beside lambdify, JAX and scipy, and print Markdown tables.

    python scripts/benchmark_kernels.py [--sizes 50 10000 1000000] [--seconds 0.3]

The peers get each log density as its paper prints it. lambdify has cse=True, and only the Hessian's upper triangle.
JAX is jitted, in float64, free to use every core, with its inputs already on the device; it is credited with the
quicker of forward-over-reverse and forward-over-forward, and not charged for compiling. Each result is checked
against ours. Times are the best of many by the wall clock, the rivals taking turns; samples come from the family.
JAX is left out if it is not installed.
"""

import argparse
import ctypes
import json
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.stats
import sympy

import gompsym as gs
from gompsym.codegen.c_compiler import find_compiler, load_library
from gompsym.codegen.c_module import thread_count
from gompsym.codegen.c_target import print_c
from gompsym.codegen.numpy_target import print_numpy
from gompsym.codegen.plan import plan
from gompsym.codegen.program import Level

Call = Callable[[], Any]
Row = dict[str, float]

# Name to its generators, and the values of their parameters.
FAMILIES = {
    "beta-gompertz": (["beta"], (1.7, 2.2)),
    "modified-beta-gompertz": (["modified-beta"], (1.7, 2.2, 0.6)),
    "gg-geometric": (["exponentiated", "geometric"], (1.7, 0.4)),
    "oll-gompertz": (["oll"], (1.7,)),
    "oge-gompertz": (["oge"], (1.7, 2.2)),
}
RATE, GROWTH = 0.3, 0.7
ELEMENTARY = ("exp", "expm1", "log", "log1p")
ONE, ALL = "C, 1 thread", "C"


def textbook(name: str, m: Any, x: Any, rate: Any, growth: Any, a: Any, *others: Any) -> Any:
    """Return a log density, with exp, log and loggamma from `m`."""
    H = rate / growth * (m.exp(growth * x) - 1)
    G, log_hazard = 1 - m.exp(-H), m.log(rate) + growth * x
    if name == "oll-gompertz":
        return m.log(a) + log_hazard - a * H + (a - 1) * m.log(G) - 2 * m.log(G**a + m.exp(-a * H))
    if name == "gg-geometric":
        (theta,) = others
        return m.log(a * (1 - theta)) + log_hazard - H + (a - 1) * m.log(G) - 2 * m.log(1 - theta * G**a)
    b, *c = others
    if name == "oge-gompertz":
        odds = m.exp(H) - 1
        return m.log(a * b) + log_hazard + H - a * odds + (b - 1) * m.log(1 - m.exp(-a * odds))
    beta = log_hazard - b * H + (a - 1) * m.log(G) - m.loggamma(a) - m.loggamma(b) + m.loggamma(a + b)
    return beta + a * m.log(c[0]) - (a + b) * m.log(1 - (1 - c[0]) * G) if c else beta


def values_of(name: str) -> tuple[float, ...]:
    """Return the parameters at which a family is timed."""
    return (RATE, GROWTH, *FAMILIES[name][1])


def by_lambdify(name: str) -> Callable[..., Any]:
    """Return loglik_score_hessian by sympy's differentiation and lambdify."""
    x, *symbols = sympy.symbols(f"x p:{len(values_of(name))}", positive=True)
    log = textbook(name, sympy, x, *symbols)
    score, (i, j) = [log.diff(symbol) for symbol in symbols], np.triu_indices(len(symbols))
    second = [score[row].diff(symbols[column]) for row, column in zip(i, j, strict=True)]
    terms = sympy.lambdify([x, *symbols], [log, *score, *second], ["scipy", "numpy"], cse=True)

    def function(sample: Any, *parameters: float) -> Any:
        sums = [t.sum() if np.ndim(t) else t * sample.size for t in terms(sample, *parameters)]
        hessian = np.empty((len(symbols),) * 2)
        hessian[i, j] = hessian[j, i] = sums[1 + len(symbols) :]
        return sums[0], np.array(sums[1 : 1 + len(symbols)]), hessian

    return function


def by_jax(name: str, sample: Any) -> dict[str, Call]:
    """Return loglik_score_hessian of this sample by JAX, in both modes, not yet compiled."""
    import jax

    jax.config.update("jax_enable_x64", True)
    m = SimpleNamespace(exp=jax.numpy.exp, log=jax.numpy.log, loggamma=jax.scipy.special.gammaln)

    def twice(first: Any) -> Any:
        def loglik(theta: Any, x: Any) -> Any:
            value = textbook(name, m, x, *theta).sum()
            return value, value

        def score(theta: Any, x: Any) -> Any:
            gradient, value = first(loglik, has_aux=True)(theta, x)
            return gradient, (value, gradient)

        def all_three(theta: Any, x: Any) -> Any:
            hessian, (value, gradient) = jax.jacfwd(score, has_aux=True)(theta, x)
            return value, gradient, hessian

        return jax.jit(all_three)

    def run(function: Any) -> Any:
        result = function(theta, x)
        result[2].block_until_ready()
        return result

    theta, x = jax.numpy.array(values_of(name)), jax.numpy.array(sample)
    return {f"JAX {first.__name__}": partial(run, twice(first)) for first in (jax.grad, jax.jacfwd)}


def seconds_of(call: Call, repeats: int = 1) -> float:
    """Return the mean time of some calls."""
    start = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - start) / repeats


def race(calls: Mapping[str, Call], seconds: float) -> Row:
    """Return each call's best time. They take three turns each, so that a slow spell of the machine hits all."""
    best, threads = dict.fromkeys(calls, np.inf), str(thread_count())
    for _ in range(3):
        for label, call in calls.items():
            os.environ["GOMPSYM_THREADS"] = "1" if label == ONE else threads
            end = time.perf_counter() + seconds / 3
            best[label] = min(best[label], seconds_of(call))
            while time.perf_counter() < end:
                best[label] = min(best[label], seconds_of(call, 1 + int(1e-3 / best[label])))
    os.environ["GOMPSYM_THREADS"] = threads
    return best


def derivative_times(name: str, n: int, lambdified: Callable[..., Any], seconds: float) -> Row:
    """Return the times of loglik_score_hessian, and what JAX took to compile."""
    values, numpy, c = values_of(name), gs.kernels(name), gs.kernels(name, "c")
    sample = np.resize(c.rvs(*values, size=min(n, 100_000), rng=1), n)  # beta families are slow to draw from
    ours = {"numpy": numpy.loglik_score_hessian, ONE: c.loglik_score_hessian, ALL: c.loglik_score_hessian}
    calls = {label: partial(f, sample, *values) for label, f in {"lambdify": lambdified, **ours}.items()}
    modes = by_jax(name, sample) if find_spec("jax") else {}
    first = {mode: seconds_of(call) for mode, call in modes.items()}
    for label, call in (calls | modes).items():
        for got, wanted in zip(call(), calls["numpy"](), strict=True):
            np.testing.assert_allclose(got, wanted, rtol=1e-6, atol=1e-6 * n, err_msg=f"{name}, {label}")
    times = race(calls | modes, seconds)
    if modes:
        quicker = min(modes, key=times.__getitem__)
        times |= {"JAX": times[quicker], "JAX, first call": first[quicker]}
    return times


def elementary_times(seconds: float) -> dict[str, Row]:
    """Return each back end's time for one exp, expm1, log and log1p, on points that are in the cache."""
    loops = "".join(
        f"void time_{f}(void) {{ vec x[ROWS], out[ROWS];"
        " for (int i = 0; i < BLOCK; i++) x[i / LANES][i % LANES] = 0.05 + 3.0 * i / BLOCK;"
        f" for (int i = 0; i < (1 << 20) / BLOCK; i++) {{ rows_{f}(ROWS, x, out);"
        ' __asm__ volatile("" : : "r"(out) : "memory"); } }\n'
        for f in ELEMENTARY
    )
    library = load_library(find_compiler(), "elementary", print_c(plan(gs.family("exponential"))) + loops)
    x, out = np.random.default_rng(1).uniform(0.05, 3.05, 4096), np.empty(4096)
    in_numpy = race({f: partial(getattr(np, f), x, out=out) for f in ELEMENTARY}, seconds)
    in_c = race({f: ctypes.CFUNCTYPE(None)((f"time_{f}", library)) for f in ELEMENTARY}, seconds)
    return {
        "numpy": {f: t / x.size for f, t in in_numpy.items()},
        ONE: {f: t / 2**20 for f, t in in_c.items()},
    }


def against_elementary(name: str, n: int, times: Row, costs: Mapping[str, Row]) -> Row:
    """Return the time for a point, and that of its transcendental calls alone."""
    program = plan(gs.family(name)).derivatives["logpdf"].fast
    assert program
    calls = Counter(node.operation for node in program.nodes() if node.level == Level.POINT)
    row = {"calls": float(sum(calls[f] for f in ELEMENTARY))}
    for label, cost in costs.items():
        alone = sum(calls[f] * cost[f] for f in ELEMENTARY)
        row |= {f"{label} (ns)": 1e9 * times[label] / n, f"{label}: calls alone (ns)": 1e9 * alone}
        row[f"{label}: ratio"] = times[label] / n / alone
    return row


def against_scipy(n: int, seconds: float) -> dict[str, Row]:
    """Return the times of the Gompertz law's plain functions."""
    rng, shape, scale = np.random.default_rng(1), RATE / GROWTH, 1 / GROWTH
    q = rng.random(n)
    x, rows = scipy.stats.gompertz.ppf(q, shape, scale=scale), {}
    for function, points in {"logpdf": (x,), "cdf": (x,), "ppf": (q,), "rvs": ()}.items():
        theirs, ours = ({}, {}) if points else ({"size": n, "random_state": rng}, {"size": n, "rng": rng})
        calls = {
            "scipy": partial(getattr(scipy.stats.gompertz, function), *points, shape, scale=scale, **theirs)
        }
        for label, backend in {"numpy": "numpy", ONE: "c", ALL: "c"}.items():
            module = gs.kernels("gompertz", backend)
            calls[label] = partial(getattr(module, function), *points, RATE, GROWTH, **ours)
            if points:
                np.testing.assert_allclose(calls[label](), calls["scipy"](), rtol=1e-7)
        rows[f"`{function}`"] = race(calls, seconds)
    return rows


def first_use(name: str) -> Row:
    """In a new process with an empty cache: the seconds from a new file to results, then the extra memory."""
    path = Path(os.environ["GOMPSYM_CACHE"]) / "new.toml"
    path.write_text(f'name = "new"\nbaseline = "gompertz"\ngenerators = {json.dumps(FAMILIES[name][0])}\n')
    sample, values = np.linspace(0.1, 3, 50), values_of(name)

    def evaluate(backend: str) -> Any:
        return gs.kernels(path, backend).loglik_score_hessian(sample, *values)

    row = {"derive and generate": seconds_of(lambda: print_numpy(plan(gs.family(path))))}
    row["first result, numpy"] = row["derive and generate"] + seconds_of(partial(evaluate, "numpy"))
    row["first result, C"] = row["first result, numpy"] + seconds_of(partial(evaluate, "c"))
    sample = np.random.default_rng(1).uniform(0.01, 3, 10**7)
    before = peak_megabytes()
    for backend in ("c", "numpy"):  # the peak only rises, so the leaner goes first
        evaluate(backend)
        row[backend] = peak_megabytes() - before
    return row


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def in_new_process(name: str) -> Row:
    """Run first_use."""
    with tempfile.TemporaryDirectory() as cache:
        command, environment = [sys.executable, __file__, "--first-use", name], {"GOMPSYM_CACHE": cache}
        return dict(json.loads(subprocess.check_output(command, env=os.environ | environment)))


def figure(value: float) -> str:
    """Return three significant digits, with no exponent."""
    return f"{float(f'{value:.3g}'):,.10g}"


def table(title: str, rows: Mapping[str, Row], means: bool = True) -> None:
    """Print a table, with the geometric mean of each column."""
    columns = list(next(iter(rows.values())))
    if means:
        rows = {
            **rows,
            "**geometric mean**": {c: geometric_mean(r[c] for r in rows.values()) for c in columns},
        }
    print(f"\n### {title}\n\n| | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for label, row in rows.items():
        print(f"| {label} | {' | '.join(figure(row[column]) for column in columns)} |", flush=True)


def with_ratios(times: Row, columns: Iterable[str], ratios: Sequence[tuple[str, str]]) -> Row:
    """Return times in microseconds, and how many times quicker than a peer we are."""
    row = {column: 1e6 * times[column] for column in columns if column in times}
    return row | {f"{peer} ÷ {ours}": times[peer] / times[ours] for peer, ours in ratios if peer in times}


def main() -> None:
    """Print every table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sizes", type=int, nargs="+", default=[50, 10**4, 10**6])
    parser.add_argument("--seconds", type=float, default=0.3, help="spent on each figure")
    parser.add_argument("--first-use", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.first_use:
        print(json.dumps(first_use(options.first_use)))
        return
    # A child starts with its parent's peak of memory, so these go while this process is small.
    fresh = {name: in_new_process(name) for name in FAMILIES}
    compiler = subprocess.check_output([find_compiler().command[0], "--version"], text=True).splitlines()[0]
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "scipy", "sympy", "jax") if find_spec(p))
    print(
        f"{platform.machine()}, {thread_count()} threads; {compiler}; Python {platform.python_version()}, {packages}"
    )

    lambdified, starts, times = {}, {}, {}
    for name in FAMILIES:
        start = time.perf_counter()
        lambdified[name] = by_lambdify(name)
        starts[name] = {k: v for k, v in fresh[name].items() if k not in ("c", "numpy")}
        starts[name]["lambdify"] = time.perf_counter() - start
    for n in sorted(options.sizes):
        times = {name: derivative_times(name, n, lambdified[name], options.seconds) for name in FAMILIES}
        ratios = [("lambdify", "numpy"), ("JAX", "numpy"), ("JAX", ONE), ("JAX", ALL)]
        rows = {
            name: with_ratios(t, ("lambdify", "JAX", "numpy", ONE, ALL), ratios) for name, t in times.items()
        }
        table(f"`loglik_score_hessian` at n = {n:,} (µs)", rows)
        for name in FAMILIES if find_spec("jax") else ():
            starts[name].setdefault("JAX", times[name]["JAX, first call"])
    n, costs = max(options.sizes), elementary_times(options.seconds)
    rows = {name: against_elementary(name, n, times[name], costs) for name in FAMILIES}
    table(f"One point at n = {n:,}, beside its calls of exp and log alone", rows)
    for n in options.sizes:
        ratios = [("scipy", "numpy"), ("scipy", ALL)]
        rows = {f: with_ratios(t, t, ratios) for f, t in against_scipy(n, options.seconds).items()}
        table(f"The Gompertz law beside `scipy.stats.gompertz` at n = {n:,} (µs)", rows)
    table("From a new definition to the first result, imports apart (seconds)", starts)
    rows = {name: {"numpy": row["numpy"], "C": row["c"]} for name, row in fresh.items()}
    table("Rise in peak memory for `loglik_score_hessian` at n = 10,000,000 (MB)", rows, means=False)


if __name__ == "__main__":
    main()
