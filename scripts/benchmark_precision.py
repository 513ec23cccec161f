"""Time beta-Gompertz moments at new parameters, beside mpmath.quad in the cumulative-hazard variable.

    python scripts/benchmark_precision.py [--digits 50 200 1000] [--repeats 9] [--peer-limit 200]

Every call has parameters that no earlier call had, so no density value is reused. Both sides have made one
call beforehand, which derives gompsym's formulas and fills both tables of nodes. mpmath gets the density written
by hand in H: "plain" as one formula, and "tuned" with its constants taken out. Times are medians of CPU seconds.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial

import mpmath
from mpmath import mpf

import gompsym as gs

Parameters = dict[str, str]


def parameters(k: int, r: int) -> Parameters:
    """Return the kth of a run of ordinary parameters; each order of moment has a run of its own."""
    start = {"rate": 0.3, "growth": 0.7, "a": 1.7, "b": 0.8}
    return {
        name: f"{value * (1 + 0.013 * (k + r / 3) * (1 + i)):.4f}"
        for i, (name, value) in enumerate(start.items())
    }


def ours(r: int, digits: int, method: str, params: Parameters) -> mpf:
    """Return a moment by gompsym."""
    return gs.compute("beta-gompertz", f"moment({r})", params, digits, method).value


def plain(r: int, digits: int, params: Parameters) -> mpf:
    """Return a moment by mpmath.quad, with the integrand typed as one formula."""
    with mpmath.workdps(digits):
        rate, growth, a, b = map(mpf, params.values())

        def integrand(h: mpf) -> mpf:
            x = mpmath.log1p(growth * h / rate) / growth
            return x**r * (-mpmath.expm1(-h)) ** (a - 1) * mpmath.exp(-b * h) / mpmath.beta(a, b)

        return mpmath.quad(integrand, [0, mpmath.inf])


def tuned(r: int, digits: int, params: Parameters) -> mpf:
    """Return the same with every constant taken out of the integrand."""
    with mpmath.workdps(digits):
        rate, growth, a, b = map(mpf, params.values())
        ratio, power = growth / rate, a - 1

        def integrand(h: mpf) -> mpf:
            return mpmath.log1p(ratio * h) ** r * (-mpmath.expm1(-h)) ** power * mpmath.exp(-b * h)

        return mpmath.quad(integrand, [0, mpmath.inf]) / (growth**r * mpmath.beta(a, b))


def median_time(function: Callable[[Parameters], mpf], r: int, repeats: int) -> tuple[float, mpf]:
    """Return the median CPU time at new parameters, and the last value."""
    times = []
    for k in range(repeats + 1):
        start = time.process_time()
        value = function(parameters(k, r))
        times.append(time.process_time() - start)
    return statistics.median(times[1:]), value


def shared_digits(first: mpf, second: mpf, most: int) -> int:
    """Return the digits on which two values agree."""
    return most if first == second else min(most, int(-mpmath.log10(abs((first - second) / first))))


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--digits", type=int, nargs="+", default=[50, 200, 1000])
    parser.add_argument("--repeats", type=int, default=9, help="at 50 digits; fewer at more")
    parser.add_argument("--peer-limit", type=int, default=200, help="the most digits asked of mpmath")
    options = parser.parse_args()
    peers = "".join(f"{name + ' s':>10}{'ratio':>7}{'agree':>7}" for name in ("plain", "tuned"))
    print(f"{'quantity':11}{'digits':>7}{'gompsym s':>11}{peers}")
    for digits in options.digits:
        repeats = max(1, options.repeats * 50 // max(digits, 50))
        for r in (1, 2):
            seconds, value = median_time(partial(ours, r, digits, "quadrature"), r, repeats)
            line = f"{f'moment({r})':11}{digits:7}{seconds:11.4f}"
            for peer in (plain, tuned) if digits <= options.peer_limit else ():
                peer_seconds, peer_value = median_time(partial(peer, r, digits), r, repeats)
                agree = shared_digits(value, peer_value, digits)
                line += f"{peer_seconds:10.3f}{peer_seconds / seconds:7.1f}{agree:7}"
            print(line, flush=True)
    seconds, value = median_time(partial(ours, 2, 30, "series"), 2, 3)
    agree = shared_digits(value, ours(2, 30, "quadrature", parameters(3, 2)), 30)
    print(f"\nmoment(2) by series, 30 digits: {seconds:.3f} s; {agree} digits agree with quadrature")


if __name__ == "__main__":
    main()
