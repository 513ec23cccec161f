"""A computed number, with its error and how it was found."""

from __future__ import annotations

from dataclasses import dataclass

import mpmath
from mpmath import mpf

from gompsym.formulas.markup import html_table


@dataclass(frozen=True)
class Result:
    """A value and a bound on its absolute error.

    `digits` counts the significant digits that the error vouches for, up to those asked for; for a
    value that is zero within its error it counts decimal places. `note` says why a value is
    infinite, or what else a reader should know. With `method="both"`, `routes` holds each
    route's own result, and `agreement` the digits that they share.
    """

    value: mpf
    error: mpf
    digits: int
    method: str
    note: str = ""
    routes: tuple[Result, ...] = ()
    agreement: int | None = None

    @classmethod
    def of(cls, value: mpf, error: mpf, digits: int, method: str, note: str = "") -> Result:
        """Return a result that claims no more of `digits` than its error allows."""
        return cls(value, error, correct_digits(value, error, digits), method, note)

    @property
    def consistent(self) -> bool:
        """Whether the routes taken agree within their errors."""
        if not self.routes:
            return True
        first, second = self.routes
        return bool(distance(first.value, second.value) <= first.error + second.error)

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        if not self.value or mpmath.isinf(self.value):
            return f"{float(self.value):g}"
        return str(mpmath.nstr(self.value, max(self.digits, 1), strip_zeros=False, min_fixed=-6))

    def __repr__(self) -> str:
        note = f", note={self.note!r}" if self.note else ""
        error = mpmath.nstr(self.error, 2)
        return f"Result({self}, error={error}, digits={self.digits}, method={self.method!r}{note})"

    def _repr_html_(self) -> str:
        rows = [[r.method, r, mpmath.nstr(r.error, 2), r.digits] for r in self.routes or (self,)]
        return html_table([["method", "value", "error", "digits"], *rows], self.note)


def distance(first: mpf, second: mpf) -> mpf:
    """Return |first - second|, which is 0 for equal infinities."""
    return mpf(0) if first == second else abs(first - second)


def correct_digits(value: mpf, error: mpf, most: int) -> int:
    """Return the significant digits of `value` that an absolute `error` leaves, up to `most`."""
    if not error:
        return most
    if not mpmath.isfinite(error):
        return 0
    if mpmath.isinf(value):
        return most
    with mpmath.workprec(53):
        return max(0, min(most, int(mpmath.log10((abs(value) or 1) / error))))
