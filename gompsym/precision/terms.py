"""The terms of a series, computed at whatever precision their own cancellation demands."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mpmath import mp, mpf
from mpmath.libmp import NoConvergence

from gompsym.errors import ComputationError
from gompsym.precision.convergence import STEEP, Rung, Verdict, alternates, keeps_sign, rate

#: A term that cancels more bits than this is given up.
_MOST_LOST_BITS = 1 << 14
#: Rungs double up to here, where a narrow hump could hide between them, and then stride.
_DENSE = 12
#: Seconds that one rung may be expected to take.
_PATIENCE = 0.3
#: How many terms are read to learn the pattern of signs.
HEAD = 16


@dataclass(frozen=True)
class Summation:
    """What became of a series. `value` and its absolute `error` are NaN unless it converges."""

    verdict: Verdict
    value: mpf = mp.nan
    error: mpf = mp.nan
    reason: str = ""
    terms: int = 0
    method: str = ""


class Unsummable(Exception):
    """A term has no value, which settles the whole series."""

    def __init__(self, verdict: Verdict, reason: str) -> None:
        super().__init__(reason)
        self.verdict: Verdict = verdict


class Terms:
    """A term function, with the leading terms kept in `values` and their errors in `errors`."""

    def __init__(self, term: Callable[[int], Any], start: int) -> None:
        self._term = term
        self._start = start
        self._bits = 0
        self._lost = 0
        self.values: list[mpf] = []
        self.errors: list[mpf] = []
        self.evaluations = 0

    def at(self, offset: int, bits: int) -> tuple[mpf, mpf]:
        """Return a term, computed with so many bits, and the error that it declares."""
        self.evaluations += 1
        index = self._start + offset
        with mp.workprec(bits):
            value, error = self._term(index), mp.zero
            if isinstance(value, Summation):
                if value.verdict != "converges":
                    raise Unsummable(value.verdict, f"in term {index}, {value.reason}")
                value, error = value.value, value.error
            value = mp.convert(value)
            if value.imag or not mp.isfinite(value):
                raise ComputationError(f"Term {index} is {mp.nstr(value, 6)}, not a real number.")
            return value.real, error

    def lost_bits(self, offset: int, bits: int, lost: int, value: mpf | None = None) -> int:
        """Return how many more bits than `bits` the term needs, starting from a guess."""
        while lost <= _MOST_LOST_BITS:
            if value is None:
                value = self.at(offset, bits + lost)[0]
            finer, error = self.at(offset, bits + lost + 24)
            if abs(value - finer) <= mp.ldexp(abs(finer), 10 - bits) + mp.ldexp(error, 26):
                return lost
            lost, value = 2 * lost + 32, None
        raise Unsummable("inconclusive", f"term {self._start + offset} is lost to cancellation")

    def extend(self, count: int, bits: int) -> None:
        """Make `values` hold at least `count` terms, each good to about `bits` bits."""
        if bits > self._bits:
            self._bits, self.values, self.errors = bits, [], []
        while (first := len(self.values)) < count:
            self._bits = bits
            offsets = range(first, min(count, 2 * first + 64))
            block = [self.at(offset, self._bits + self._lost) for offset in offsets]
            # Cancellation grows with the index, so the last term that shows any digits is tested.
            last = max((i for i, (value, _) in enumerate(block) if value), default=len(block) - 1)
            lost = self.lost_bits(first + last, self._bits, self._lost, block[last][0])
            if lost > self._lost:
                self._lost = lost
                continue
            self.values += [value for value, _ in block]
            self.errors += [err + mp.ldexp(abs(value), 12 - self._bits) for value, err in block]

    def ladder(self, reach: int) -> list[Rung]:
        """Sample the terms at offsets 2, 4, 8, ... as far as `reach` and their cost allow."""
        head = self.values[HEAD // 2 : HEAD]
        regular = all(head) and (keeps_sign(head) or alternates(head))
        rungs: list[Rung] = []
        exponent, lost, costs = 1, 0, [0.0, 0.0]
        while 1 << exponent <= reach:
            began = time.process_time()
            try:
                rung, lost = self._rung(exponent, 2 if regular else 6, lost)
            except Unsummable as failure:
                if failure.verdict == "diverges" and exponent <= _DENSE:
                    raise
                break
            except (ArithmeticError, ValueError, NoConvergence, ComputationError):
                break
            rungs.append(rung)
            if len(rungs) >= 4 and rung.size and rungs[-2].size and abs(rate(rungs[-2], rung)) > STEEP:
                break
            costs.append(time.process_time() - began)
            step = 1 if exponent < _DENSE else 4
            doublings = exponent - rungs[-3].exponent if len(rungs) > 2 else 1
            growth = max(1.0, (costs[-1] + 1e-3) / (costs[-3] + 1e-3)) ** (step / doublings)
            if exponent >= 6 and growth > 1.2 and costs[-1] * growth > _PATIENCE:
                break
            exponent += step
            lost <<= step if lost > exponent * 8 else 0
        return rungs

    def _rung(self, exponent: int, width: int, lost: int) -> tuple[Rung, int]:
        offsets = range(1 << exponent, (1 << exponent) + width)
        if offsets.stop <= len(self.values):
            return Rung(exponent, tuple(self.values[offsets.start : offsets.stop])), lost
        # Neighbours must be told apart, and they differ by one part in k.
        bits = 50 + 2 * exponent
        while True:
            values = [self.at(offset, bits + lost)[0] for offset in offsets]
            largest = max(range(width), key=lambda i: abs(values[i]))
            needed = self.lost_bits(offsets[largest], bits, lost, values[largest])
            if needed == lost:
                return Rung(exponent, tuple(values)), lost
            lost = needed
