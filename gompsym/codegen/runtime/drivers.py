"""What runs a family's programs over arrays. A generated module gets a copy.

A fast program is a function of the parameters that returns their guards and a function of a block of points.
Points at which a guard is out of range, and the ends of the support, go to the careful program.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gompsym.codegen.runtime.solver import _pick, _solve

_BLOCK = 8192  # points: their intermediates stay in the processor's cache
_RANGE = 1e60


def _in_range(guards: Sequence[Any]) -> Any:
    """True if every guard of a block is in range; else where they all are."""
    stacked = np.concatenate(guards)
    # argmin and argmax find a NaN as min and max do, at a third of the cost for a small sample.
    if stacked[stacked.argmin()] > 1 / _RANGE and stacked[stacked.argmax()] < _RANGE:
        return True
    return ((stacked > 1 / _RANGE) & (stacked < _RANGE)).reshape(len(guards), -1).all(0)


def _usable(guards: Sequence[Any]) -> Any:
    usable: Any = True
    for guard in guards:
        usable = usable & (guard > 1 / _RANGE) & (guard < _RANGE)
    return usable


class _Kernels:
    """The parts of a family that its public functions share."""

    def __init__(self, lower: float, upper: float, defective: bool, valid: Callable[..., Any]) -> None:
        self.lower, self.upper, self.defective, self.valid = lower, upper, defective, valid

    def blocks(self, fast: Any, careful: Any, x: Any, parameters: Sequence[Any]) -> Any:
        """Broadcast, and evaluate block by block. `careful(x, parameters)` takes what `fast` cannot."""
        x = np.asarray(x, float)
        parameters = [np.asarray(parameter, float)[()] for parameter in parameters]
        varied = any(parameter.ndim for parameter in parameters)
        if varied:
            x, *parameters = np.broadcast_arrays(x, *parameters)
        result = np.empty(x.shape)
        flat, points = result.reshape(-1), x.flat if varied else x.reshape(-1)
        with np.errstate(all="ignore"):
            for start in range(0, x.size, _BLOCK):
                part = slice(start, start + _BLOCK)
                if varied or not start:
                    own = [parameter.flat[part] for parameter in parameters] if varied else parameters
                    guards, block = fast(*own) if fast else ((0.0,), None)
                    valid = self.valid(*own)
                    usable = valid & _usable(guards)
                good = usable
                if varied or usable:
                    if block:
                        flat[part], guards = block(points[part])
                        good = _in_range(guards) if usable is np.True_ else usable & _in_range(guards)
                    if good is True:
                        continue
                left = ~np.broadcast_to(good, flat[part].shape)
                flat[part][left] = np.nan
                left &= valid & ~np.isnan(points[part])
                if left.any():
                    flat[part][left] = careful(points[part][left], _pick(own, left))
        return result[()]

    def careful(self, program: Any, name: str, x: Any, parameters: Sequence[Any]) -> Any:
        """Return a careful program's outputs, as rows, with their limits at and beyond the support's ends."""
        value, *jet = program(np.minimum(x, self.upper), *parameters)
        rows = np.empty((1 + len(parameters) * (len(parameters) + 3) // 2 * len(jet), x.size))
        rows[0], rows[1:] = value, jet[0] if jet else 0.0
        at_end = (x == self.lower) | (x == self.upper)
        rows[at_end & (np.abs(rows) > 1e100)] *= np.inf  # the programs take log(0) as -1e150
        probability = name in ("logcdf", "logsf")
        below = (x <= self.lower) if probability else (x < self.lower) | (x == -np.inf)
        above = (
            (x >= self.upper)
            if name != "loghazard" and (probability or self.upper == np.inf)
            else x > self.upper
        )
        if self.defective and probability:
            above = np.zeros(x.size, bool)  # the cdf stops short of 1, at the value that the program gives
        for outside, limit in ((below, name == "logsf"), (above, name == "logcdf")):
            rows[:, outside] = 0.0 if limit else np.nan
            rows[0, outside] = 0.0 if limit else -np.inf
        if name == "loghazard":
            rows[0, above] = -np.inf if self.defective else np.inf
        return rows

    def value(self, name: str, fast: Any, program: Any, x: Any, parameters: Sequence[Any]) -> Any:
        """Evaluate pdf, logcdf and the like. The careful program gives the log."""

        def careful(x: Any, parameters: Sequence[Any]) -> Any:
            log = self.careful(program, "log" + name.removeprefix("log"), x, parameters)[0]
            return log if name.startswith("log") else np.exp(log)

        return self.blocks(fast, careful, x, parameters)

    def pointwise(self, name: str, fast: Any, program: Any, x: Any, parameters: Sequence[Any]) -> Any:
        """Return the value, score and upper Hessian at each point, as rows."""
        k = len(parameters)
        rows, left = np.full((1 + k + k * (k + 1) // 2, x.size), np.nan), np.ones(x.size, bool)
        if not (x.size and self.valid(*parameters)):
            return rows
        guards, block, finish = fast(*parameters) if fast else ((), None, None)
        if block and finish and _usable(guards):
            terms, guards = block(x, np.positive, np.multiply)
            rows[:] = np.broadcast_arrays(x, *finish(1.0, *terms))[1:]
            left = ~(_in_range(guards) & np.isfinite(rows).all(0))
        if left.any():
            rows[:, left] = self.careful(program, name, x[left], parameters)
        rows[:, np.isnan(x)] = np.nan
        return rows

    def sums(
        self, name: str, fast: Any, program: Any, sample: Any, parameters: Sequence[Any], weights: Any
    ) -> Any:
        """Return the weighted sums of value, score and upper Hessian, as one vector."""
        x = np.asarray(sample, float).reshape(-1)
        if weights is not None:
            weights = np.broadcast_to(np.asarray(weights, float), np.shape(sample)).reshape(-1)
        if fast and x.size and self.valid(*parameters):
            guards, block, finish = fast(*parameters)
            if not [guard for guard in guards if not 1 / _RANGE < guard < _RANGE]:
                if x.size <= _BLOCK and weights is None:  # what a fit asks for thousands of times
                    terms, guards = block(x, _ONES[: x.size].dot, np.ndarray.dot)
                    result = np.array(finish(float(x.size), *terms))
                    if _in_range(guards) is True and math.isfinite(result.dot(result)):
                        return result
                result = self.fast_sums(name, block, finish, program, x, parameters, weights)
                if np.isfinite(result).all():
                    return result
        result = self.pointwise(name, None, program, x[:0], parameters).sum(1) + (
            0 if self.valid(*parameters) else np.nan
        )
        for start in range(0, x.size, _BLOCK):
            part = slice(start, start + _BLOCK)
            result += self.careful_sums(
                name, program, x[part], parameters, None if weights is None else weights[part]
            )
        return result

    def careful_sums(self, name: str, program: Any, x: Any, parameters: Sequence[Any], weights: Any) -> Any:
        rows = self.pointwise(name, None, program, x, parameters)
        return rows.sum(1) if weights is None else (rows[:, weights != 0] * weights[weights != 0]).sum(1)

    def fast_sums(
        self,
        name: str,
        block: Any,
        finish: Any,
        program: Any,
        x: Any,
        parameters: Sequence[Any],
        weights: Any,
    ) -> Any:
        def reduce(x: Any, weights: Any) -> tuple[Any, Any]:
            if weights is None:
                terms, guards = block(x, _ONES[: x.size].dot, np.ndarray.dot)
                return (x.size, *terms), guards
            terms, guards = block(x, weights.dot, lambda a, b: (a * weights).dot(b))
            return (weights.sum(), *terms), guards

        totals, tails = [], []
        for start in range(0, x.size, _BLOCK):
            points, own = (
                x[start : start + _BLOCK],
                None if weights is None else weights[start : start + _BLOCK],
            )
            terms, guards = reduce(points, own)
            good = _in_range(guards)
            if good is not True:
                tails.append(
                    self.careful_sums(
                        name, program, points[~good], parameters, None if own is None else own[~good]
                    )
                )
                terms, _ = reduce(points[good], None if own is None else own[good])
            totals.append(terms)
        result = np.array(finish(*(totals[0] if len(totals) == 1 else np.sum(totals, 0))))
        return result + np.sum(tails, 0) if tails else result

    @np.errstate(all="ignore")
    def derivatives(
        self, name: str, fast: Any, program: Any, sample: Any, parameters: Sequence[Any], weights: Any
    ) -> Any:
        """Return the summed value, score and Hessian."""
        flat = self.sums(name, fast, program, sample, _scalars(parameters), weights)
        return flat[0], flat[1 : 1 + len(parameters)], flat[_square(len(parameters))]

    def each(self, name: str, fast: Any, program: Any, x: Any, parameters: Sequence[Any]) -> Any:
        """Return the value, score and Hessian of each point."""
        x, parameters = np.asarray(x, float).reshape(-1), _scalars(parameters)
        with np.errstate(all="ignore"):
            starts = range(0, max(x.size, 1), _BLOCK)
            rows = np.concatenate(
                [self.pointwise(name, fast, program, x[i : i + _BLOCK], parameters).T for i in starts]
            )
        return rows[:, 0], rows[:, 1 : 1 + len(parameters)], rows[:, _square(len(parameters))]

    def total(self, logpdf: Any, sample: Any, parameters: Sequence[Any]) -> Any:
        """Return the log-likelihood, without holding a value for every point."""
        x, parameters, size = np.asarray(sample, float).reshape(-1), _scalars(parameters), 32 * _BLOCK
        with np.errstate(all="ignore"):
            start = np.float64(0.0 if self.valid(*parameters) else np.nan)
            return sum((logpdf(x[i : i + size], *parameters).sum() for i in range(0, x.size, size)), start)

    def quantile(
        self, fast: Any, upper_tail: bool, logsf: Any, hazard: Any, q: Any, parameters: Sequence[Any]
    ) -> Any:
        """Evaluate ppf or isf: in closed form where that holds, else by the solver."""

        def closed_form(*parameters: Any) -> Any:
            guards, block = fast(*parameters)
            return guards, lambda q: block(1 - q, q) if upper_tail else block(q, 1 - q)

        def careful(q: Any, parameters: Sequence[Any]) -> Any:
            target = -np.log(q) if upper_tail else -np.log1p(-q)
            x = np.where(target == 0, self.lower, np.where(target == np.inf, self.upper, np.nan))
            inner = (q > 0) & (q < 1)
            x[inner] = _solve(self.lower, self.upper, logsf, hazard, target[inner], _pick(parameters, inner))
            return x

        return self.blocks(fast and closed_form, careful, q, parameters)

    def draw(self, ppf: Any, parameters: Sequence[Any], size: Any, rng: Any) -> Any:
        """Draw by inversion."""
        shape = np.broadcast_shapes(*map(np.shape, parameters)) if size is None else size
        generator = rng if isinstance(rng, np.random.RandomState) else np.random.default_rng(rng)
        return ppf(generator.random(shape), *parameters)


_ONES = np.ones(_BLOCK)
_SQUARES: dict[int, Any] = {}


def _square(k: int) -> Any:
    """Where each entry of the Hessian stands among a program's outputs."""
    if k not in _SQUARES:
        i, j = np.triu_indices(k)
        square = np.zeros((k, k), int)
        square[i, j] = square[j, i] = 1 + k + np.arange(i.size)
        _SQUARES[k] = square
    return _SQUARES[k]


def _scalars(parameters: Sequence[Any]) -> list[Any]:
    return list(map(np.float64, map(float, parameters)))
