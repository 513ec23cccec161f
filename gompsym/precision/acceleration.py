"""Limits of slowly convergent sequences. Each gives nonsense on a divergent one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from math import comb

from mpmath import mp, mpf


@dataclass(frozen=True)
class Limit:
    """An extrapolated limit, and the factor by which errors in the sums are magnified in it."""

    value: mpf
    magnification: mpf


Transform = Callable[[Sequence[mpf], int], Limit]


def agreed_limit(
    transform: Transform, terms: Sequence[mpf], first: int, noise: mpf, tolerance: mpf
) -> tuple[mpf, mpf] | None:
    """Return a transform's limit and its error, if four of its orders close in on one.

    `noise` is the terms' own error. Short of the relative `tolerance`, the error is set wider.
    """
    order = len(terms) - first
    limits = [transform(terms[: first + order * share // 16], first) for share in (16, 15, 13, 9)]
    nearer, near, rough = (abs(limits[0].value - lower.value) for lower in limits[1:])
    noise *= limits[0].magnification
    # Orders that creep towards a limit differ by far less than their error.
    if not near <= 1e-3 * rough + noise:
        return None
    # The margin is for a second, slower power too faint to be seen in the terms.
    error = 300 * max(nearer, near * min(1, near / (rough or 1)) ** 0.25) + noise
    if error > tolerance * abs(limits[0].value):
        error += 1000 * near
    return limits[0].value, error


@lru_cache(maxsize=256)
def _levin_weights(first: int, order: int) -> tuple[int, ...]:
    return tuple((-1) ** j * comb(order, j) * (first + j + 1) ** (order - 2) for j in range(order + 1))


def levin(terms: Sequence[mpf], first: int) -> Limit:
    """Return Levin's u transform of the partial sums that end at `terms[first:]`, none zero."""
    sums = list(accumulate(terms))[first:]
    weights = _levin_weights(first, len(sums) - 1)
    scaled = [weight / term for weight, term in zip(weights, terms[first:], strict=True)]
    total = mp.fsum(scaled)
    if not total:
        return Limit(sums[-1], mp.inf)
    return Limit(mp.fdot(scaled, sums) / total, mp.fsum(scaled, absolute=True) / abs(total))


def levin_sidi(terms: Sequence[mpf], first: int, recurrence: int) -> Limit:
    """Return the d transform, for terms that obey a linear recurrence of the given order.

    Order 2 covers cos(kt)/k^p, log(k)/k^p and the sum of two powers of k.
    """
    sums = list(accumulate(terms))
    count = len(terms) - recurrence + 1 - first
    rows = []
    for k in range(first, first + count):
        window = list(terms[k : k + recurrence])
        leading = []
        for order in range(recurrence):
            leading.append(window[0] * (k + 1) ** (order + 1))
            window = [after - before for before, after in pairwise(window)]
        shapes = [leading[i % recurrence] / (k + 1) ** (i // recurrence) for i in range(count - 1)]
        rows.append([*shapes, mp.one, sums[k]])
    while len(rows) > 1:
        pivot = rows.pop(max(range(len(rows)), key=lambda i: abs(rows[i][0])))
        factors = [row[0] / pivot[0] if pivot[0] else mp.zero for row in rows]
        rows = [
            [entry - factor * other for entry, other in zip(row[1:], pivot[1:], strict=True)]
            for row, factor in zip(rows, factors, strict=True)
        ]
    *_, weight, total = rows[0]
    return Limit(total / weight, 1 / abs(weight) + 1) if weight else Limit(sums[-1], mp.inf)


def wynn(sums: Sequence[mpf]) -> list[mpf]:
    """Return the last entry of each even column of Wynn's epsilon table.

    It is exact for sums of geometric sequences with polynomial factors.
    """
    before, column = [mp.zero] * len(sums), list(sums)
    limits = [column[-1]]
    for order in range(1, len(sums)):
        steps = [after - here for here, after in pairwise(column)]
        if not all(steps):
            break
        before, column = column, [before[i + 1] + 1 / step for i, step in enumerate(steps)]
        if order % 2 == 0:
            limits.append(column[-1])
    return limits


@dataclass(frozen=True)
class PanelRule:
    """Sums a smooth function over range(length) from its values at a few integers.

    `checks` gives the length times the top Chebyshev coefficient, which measures the error.
    """

    nodes: tuple[int, ...]
    weights: tuple[mpf, ...]
    checks: tuple[mpf, ...]


@lru_cache(maxsize=256)
def panel_rule(length: int, count: int) -> PanelRule:
    """Return the rule that is exact for polynomials, on about `count` Chebyshev-like nodes."""
    with mp.workprec(4 * count + 64):
        angles = (mp.mpf(i) / (2 * count - 2) for i in range(count))
        nodes = sorted({int(mp.nint((length - 1) * mp.sinpi(angle) ** 2)) for angle in angles})
        power_sums: list[int] = []
        for m in range(len(nodes)):
            lower = sum(comb(m + 1, j) * total for j, total in enumerate(power_sums))
            power_sums.append((length ** (m + 1) - lower) // (m + 1))
        product = [1]  # of all (k - node), highest power first
        for node in nodes:
            product = [a - node * b for a, b in zip([*product, 0], [0, *product], strict=True)]
        weights, checks = [], []
        for node in nodes:
            quotient = at_node = total = 0
            for coefficient, power_sum in zip(product, reversed(power_sums), strict=False):
                quotient = quotient * node + coefficient
                at_node = at_node * node + quotient
                total += quotient * power_sum
            weights.append(mp.mpf(total) / at_node)
            checks.append(8 * (mp.mpf(length) / 4) ** len(nodes) / at_node)
    return PanelRule(tuple(nodes), tuple(weights), tuple(checks))
