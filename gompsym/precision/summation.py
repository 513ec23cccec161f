"""Sum any series: decide convergence first, and accelerate only a series that converges.

>>> total = sum_series(lambda k: mp.mpf(k) ** -2, start=1, digits=20)
>>> total.verdict, mp.nstr(total.value, 12)
('converges', '1.64493406685')
>>> sum_series(lambda k: mp.mpf(-2) ** k).verdict
'diverges'
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

from mpmath import mp, mpf
from mpmath.libmp import dps_to_prec

from gompsym.precision.acceleration import Transform, agreed_limit, levin, levin_sidi, panel_rule, wynn
from gompsym.precision.convergence import (
    FAR,
    alternates,
    judge,
    keeps_sign,
    onset,
    tail_bound,
)
from gompsym.precision.terms import HEAD, Summation, Terms, Unsummable

__all__ = ["Summation", "sum_series"]

#: Fewer digits than this could agree by chance.
_FEWEST_DIGITS = 8


def sum_series(
    term: Callable[[int], Any],
    start: int = 0,
    digits: int | None = None,
    *,
    max_terms: int = 20_000,
    reach: int = 2**40,
) -> Summation:
    """Sum term(start) + term(start + 1) + ... to `digits` digits, by default mpmath's own.

    `term` takes an int and returns a real number at mpmath's current precision, which is raised
    as cancellation demands. It may return an inner Summation, whose error or verdict carries over.
    Terms are sampled up to `reach` places out, less far when they grow costly, and about
    `max_terms` are computed by each method. A sum that converges may have fewer digits than
    were asked for: its error says so.
    """
    digits = max(mp.dps if digits is None else digits, _FEWEST_DIGITS + 4)
    terms = Terms(term, start)
    with mp.workprec(dps_to_prec(digits) + 32):
        try:
            return _Series(terms, digits, max_terms, reach).summed()
        except Unsummable as failure:
            return Summation(failure.verdict, reason=str(failure), terms=terms.evaluations)


@dataclass(frozen=True)
class _Estimate:
    value: mpf
    error: mpf
    method: str


class _Series:
    """One series, with what its far terms show and the methods that may sum it."""

    def __init__(self, terms: Terms, digits: int, max_terms: int, reach: int) -> None:
        self.terms = terms
        self.digits = digits
        self.max_terms = max_terms
        self.bits = mp.prec
        self.tolerance = mp.mpf(10) ** -digits
        terms.extend(HEAD + 2, self.bits)
        self.ladder = terms.ladder(reach)
        self.behaviour = judge(self.ladder)
        self.onset = onset(self.ladder)

    def summed(self) -> Summation:
        verdict, reason = self.behaviour.verdict, self.behaviour.reason
        if verdict != "converges":
            return Summation(verdict, reason=reason, terms=self.terms.evaluations)
        best = _Estimate(mp.zero, mp.inf, "")
        for estimate in self._estimates():
            if abs(estimate.value - best.value) > estimate.error + best.error:
                # One of the two errors is wrong, and nothing says which.
                gap = 2 * abs(estimate.value - best.value)
                estimate = best = _Estimate(estimate.value, gap, estimate.method)
            if estimate.error < best.error:
                best = estimate
            if best.error <= self.tolerance * self._scale(best.value):
                break
        count = self.terms.evaluations
        if best.error > 10.0**-_FEWEST_DIGITS * self._scale(best.value):
            return Summation("inconclusive", reason=f"{reason}, but too slowly to sum", terms=count)
        return Summation("converges", best.value, best.error, reason, count, best.method)

    def _scale(self, value: mpf) -> mpf:
        """Return the size against which errors count: the sum, or a floor where that is 0."""
        sizes = [abs(term) for term in self.terms.values if term]
        floor = self.tolerance * sizes[0] ** 2 / max(sizes) if sizes else mp.zero
        return max(abs(value), floor)

    def _estimates(self) -> Iterator[_Estimate]:
        """Yield estimates of the sum, from the cheapest method that may serve to the dearest."""
        needed = self._terms_needed()
        if needed > 10 * self.digits + self.onset:
            yield from self._transformed(levin, "Levin's u transform", (1, 2))
        many = needed > 60 * self.digits
        if many:
            yield from self._sampled(int(min(needed, self.max_terms)))
        if needed <= 2 * self.max_terms:
            yield self._added()
        if many:
            for order in (2, 3):
                transform = partial(levin_sidi, recurrence=order)
                yield from self._transformed(transform, "Levin and Sidi's d transform", (order,))

    def _tail(self, offset: int, size: mpf) -> mpf:
        return tail_bound(self.ladder, offset, size, self.behaviour.power)

    def _terms_needed(self) -> float:
        """Return about how many terms plain addition takes."""
        negligible = self.tolerance * max(rung.size for rung in self.ladder)
        for rung in self.ladder:
            if rung.offset >= self.onset and rung.size <= negligible >= self._tail(rung.offset, rung.size):
                return rung.offset
        top = self.ladder[-1]
        if self.behaviour.power is not None:
            return float("inf")
        # The ladder was cut short, and the terms go on falling at least geometrically.
        fall = max(rung.log_size for rung in self.ladder if rung.size) - top.log_size
        return top.offset * max(1.0, 3 * self.digits / max(fall, 1e-9))

    def _added(self) -> _Estimate:
        """Add terms until all the rest are negligible."""
        terms, bits, count = self.terms, self.bits, HEAD
        if self.onset <= self.max_terms:
            count = max(count, self.onset // 2)
        while True:
            terms.extend(count, bits)
            count = len(terms.values)
            with mp.workprec(bits):
                total = mp.fsum(terms.values)
            wanted = self.tolerance * self._scale(total) / 2
            tail, noise = self._tail_after_values(), mp.fsum(terms.errors)
            if tail > max(wanted, noise) and count < self.max_terms:
                count += 4 + count // 6
                continue
            rounding = mp.ldexp(mp.fsum(terms.values, absolute=True), 12 - bits)
            if rounding <= wanted / 2 or tail > max(wanted, noise) or noise > 1e3 * rounding:
                return _Estimate(total, tail + noise, "addition")
            bits += max(int(mp.log(rounding / wanted, 2)) + 16, bits // 2)

    def _tail_after_values(self) -> mpf:
        values = self.terms.values
        count = len(values)
        size, before = (max(map(abs, values[end - 6 : end])) for end in (count, count - 6))
        if size > before:
            return mp.inf
        if not size:
            # Zeros end a series only once they have lasted as long as the terms before them.
            last = max((k for k, value in enumerate(values) if value), default=128)
            if count < min(2 * last + HEAD, last + 1024):
                return mp.inf
        elif not all(values[count // 2 :]):
            size = max(map(abs, values[count * 3 // 4 :]))
        return self._tail(count, size)

    def _transformed(self, transform: Transform, name: str, efforts: Sequence[int]) -> Iterator[_Estimate]:
        """Yield a transform's limit wherever its orders close in on one."""
        signs_alternate = alternates(self.ladder[-1].terms)
        for effort in efforts:
            order = effort * (self.digits + 14)
            if transform is not levin:
                order = min(order, 100)
            first = self._regular_from() + (order // 4 if effort > 1 else 0)
            if first > 40 * self.digits or first + order > self.max_terms:
                return
            bits = self.bits + int(order * (1 if signs_alternate else 2 + mp.log(2 + first, 4)))
            self.terms.extend(first + order, bits)
            gaps = not all(self.terms.values[first : first + order])
            if gaps:
                order *= 2
                self.terms.extend(first + order, bits)
            values = self.terms.values[: first + order]
            values[first:] = [value for value in values[first:] if value]
            order = len(values) - first
            if order < HEAD:
                return
            with mp.workprec(bits):
                noise = mp.fsum(self.terms.errors[: first + order])
                limit = agreed_limit(transform, values, first, noise, self.tolerance)
            if limit is not None:
                yield _Estimate(*limit, name)

    def _regular_from(self) -> int:
        """Return the offset from which the terms fall, with the signs that they have far out."""
        first = self.onset
        for pattern in (alternates, keeps_sign):
            if all(pattern(rung.terms) for rung in self.ladder[-3:]):
                breaks = [2 * rung.offset for rung in self.ladder if not pattern(rung.terms)]
                first = max([first, *breaks])
        return first

    def _sampled(self, evaluations: int) -> Iterator[_Estimate]:
        """Sum terms that vary smoothly from samples, octave by octave, and extrapolate those.

        This copes with what defeats the transforms: logarithms, mixed powers, far humps and
        ratios close to 1.
        """
        ladder = self.ladder
        # Terms that follow one law at even places and another at odd ones are smooth in pairs.
        even, odd = ladder[-1].terms[:2]
        paired = all(alternates(rung.terms) for rung in ladder[-3:]) or (
            self.behaviour.power is not None and abs(even - odd) > abs(even) / 1000
        )
        smooth = all(alternates(r.terms) or (keeps_sign(r.terms) and all(r.terms)) for r in ladder[-3:])
        last = ladder[-1].exponent - paired
        if not smooth or (self.behaviour.power is not None and last + paired < FAR):
            return
        bits = self.bits + 64
        with mp.workprec(bits):
            panels = _Panels(self.terms, 1 + paired, self.digits + 12, bits)
            peak = max(rung.size for rung in ladder)
            for exponent in range(_Panels.FIRST, last):
                panels.add_octave(exponent)
                offset = (2 << exponent) * panels.stride
                rest = self._tail(offset, max(abs(self.terms.at(offset + k, bits)[0]) for k in (0, 1)))
                if offset >= self.onset and rest <= 1e-6 * self.tolerance * peak:
                    break
            else:
                rest = mp.inf
            noise = panels.refine(self.terms.evaluations + evaluations)
            sums = list(accumulate(panels.octaves()))
            estimate = _Estimate(sums[-1], rest + noise, "sampling")
            if rest == mp.inf and self.behaviour.power is not None:
                estimate = _extrapolated(sums, noise)
        yield estimate


def _extrapolated(sums: Sequence[mpf], noise: mpf) -> _Estimate:
    """Return the limit of the sums over whole octaves, which differ from it geometrically."""
    full, shorter = wynn(sums), wynn(sums[:-3])
    errors = [
        (100 * max(abs(limit - lower), abs(limit - earlier)) + 1000 * noise, limit)
        for (lower, limit), earlier in zip(pairwise(full), shorter[1:], strict=False)
    ]
    error, value = min(errors, default=(mp.inf, sums[-1]))
    return _Estimate(value, error, "sampling and Wynn's epsilon algorithm")


class _Panels:
    """Sums of groups of `stride` terms over panels, which are halved where their error is large."""

    FIRST = 8

    def __init__(self, terms: Terms, stride: int, digits: int, bits: int) -> None:
        self.terms, self.stride, self.bits = terms, stride, bits
        self.nodes = digits * 3 // 2 + 6
        self.tolerance = mp.mpf(10) ** -digits
        self.lost = 0
        self.panels: list[tuple[mpf, int, int, mpf]] = []  # -error, first, length, sum
        count = stride << self.FIRST
        terms.extend(count, bits)
        self.head = mp.fsum(terms.values[:count])
        self.noise = mp.fsum(terms.errors[:count])

    def add_octave(self, exponent: int) -> None:
        self.lost = self.terms.lost_bits(self.stride << (exponent + 1), self.bits, self.lost)
        self._add(1 << exponent, 1 << exponent)

    def refine(self, evaluations: int) -> mpf:
        """Halve the worst panel until all are good or the evaluations run out; return the error."""
        while True:
            error = -mp.fsum(panel[0] for panel in self.panels)
            size = abs(self.head) + mp.fsum((panel[3] for panel in self.panels), absolute=True)
            if error <= self.tolerance * size + self.noise or self.terms.evaluations > evaluations:
                return error + self.noise
            _, first, length, _ = heapq.heappop(self.panels)
            self._add(first, length // 2)
            self._add(first + length // 2, length // 2)

    def octaves(self) -> list[mpf]:
        totals: dict[int, mpf] = {0: self.head}
        for _, first, _, total in self.panels:
            totals[first.bit_length()] = totals.get(first.bit_length(), 0) + total
        return [totals[octave] for octave in sorted(totals)]

    def _add(self, first: int, length: int) -> None:
        if length <= 2 * self.nodes:
            total, error = mp.fsum(self._group(first + k, 1) for k in range(length)), mp.zero
        else:
            rule = panel_rule(length, self.nodes)
            pairs = zip(rule.nodes, rule.weights, strict=True)
            values = [self._group(first + node, weight) for node, weight in pairs]
            total, error = mp.fdot(rule.weights, values), abs(mp.fdot(rule.checks, values))
        heapq.heappush(self.panels, (-error, first, length, total))

    def _group(self, index: int, weight: mpf) -> mpf:
        offsets = range(self.stride * index, self.stride * (index + 1))
        bits = self.bits + self.lost + index.bit_length()
        values, errors = zip(*(self.terms.at(offset, bits) for offset in offsets), strict=True)
        self.noise += abs(weight) * mp.fsum(errors)
        return mp.fsum(values)
