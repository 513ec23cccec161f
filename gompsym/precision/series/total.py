"""The sum of a series, and how its error carries into a formula."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from mpmath import mp, mpf


@dataclass(frozen=True)
class Total:
    """A value with its absolute error, and what series it is or why it is infinite.

    `terms` are the leading terms where the value is one series, and empty where it is made of several.
    `capped` says that asking for more digits would not give them.
    """

    value: mpf
    error: mpf
    note: str
    terms: tuple[mpf, ...] = ()
    capped: bool = False


def combined(formula: Callable[..., mpf], *parts: Total) -> Total:
    """Apply a smooth formula to finite totals, moving each by its error in turn to find the result's."""
    values = [part.value for part in parts]
    value, error = formula(*values), mp.zero
    for i, part in enumerate(parts):
        shift = part.error + mp.ldexp(abs(part.value), 16 - mp.prec)
        moved = (formula(*values[:i], part.value + step, *values[i + 1 :]) for step in (shift, -shift))
        error += 2 * max(abs(other - value) for other in moved)
    if value.imag:
        value, error = value.real, mp.inf
    error += mp.ldexp(abs(value), 4 - mp.prec)
    notes = dict.fromkeys(part.note for part in parts)
    note = parts[-1].note if len(notes) == 1 else f"{len(parts)} series, the last of them {parts[-1].note}"
    return Total(value, error, note, capped=any(part.capped for part in parts))
