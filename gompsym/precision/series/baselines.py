"""Baselines whose powers S^e of the survival function have moments in closed form.

S^e = exp(-e H) is a law of the same baseline with e times the hazard. In the cumulative hazard H,
each moment, mgf and entropy of it is an incomplete gamma function or a derivative of one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import gmpy2
from gmpy2 import mpq
from mpmath import mp

from gompsym.errors import ComputationError
from gompsym.precision.reals import ONE, ZERO, Exact, Real, current_bits, to_mpf, to_real, whole_words
from gompsym.precision.series.integrand import Integrand
from gompsym.precision.series.law import Law, working

#: Moments of higher order than this are left to the power series.
_MOST_LOGS = 100


@dataclass(frozen=True)
class Kernel:
    """factor u^power log(u)^logs exp(tilt H), where u is 1 + H/shift, or H if shift is 0."""

    factor: Real
    shift: Exact = 0
    power: Exact = 0
    logs: int = 0
    tilt: Exact = 0

    def laplace(self, exponent: Exact, start: Real) -> Real:
        """Return the integral of the kernel times exp(-exponent H) over H > start."""
        rate, power = ONE * (exponent - self.tilt), ONE * self.power
        if not power and not self.logs:
            return self.factor * gmpy2.exp(-rate * start) / rate
        if not start and not self.shift:
            whole = self.factor * gmpy2.gamma(power + 1) / rate ** (power + 1)
            return whole * (gmpy2.digamma(power + 1) - gmpy2.log(rate)) ** self.logs
        log_u = gmpy2.log1p(start / self.shift) if self.shift else gmpy2.log(start)
        span = start + self.shift
        taylor = _gamma_taylor(power, self.logs, rate * span)
        total = sum(math.perm(self.logs, j) * log_u ** (self.logs - j) * c for j, c in enumerate(taylor))
        return self.factor * span * gmpy2.exp(power * log_u - rate * start) * total


def _gamma_taylor(s: Real, degree: int, y: Real) -> list[Real]:
    """Return the Taylor coefficients in s of exp(y) Gamma(s + 1, y)/y^(s + 1). Past degree 0, s is 0."""
    bits = current_bits()
    if y > bits / 2 and (found := _asymptotic(s, degree, y)):
        return found
    if abs(s) > 1e7:
        raise ComputationError("an incomplete gamma function in it is out of reach")
    if s:
        with working(bits + 32 + max(0, gmpy2.get_exp(abs(s) + y))):
            shape, z = to_mpf(s + 1), to_mpf(y)
            return [to_real(mp.exp(z) * mp.gammainc(shape, z) / z**shape)]
    # The series' terms reach exp(y), and its sum is near exp(-y).
    with working(whole_words(bits + 3 * y + (degree + 1) * math.log2(2 + y + degree) + 24)):
        logs = [-gmpy2.const_euler() - gmpy2.log(y), *_signed_zetas(degree, current_bits())]
        taylor = [ONE]  # of Gamma(1 + s)/y^s
        for j in range(1, degree + 1):
            taylor.append(sum(logs[k] * taylor[j - 1 - k] for k in range(j)) / j)
        taylor = [c / y for c in taylor]
        term, k, negligible = -ONE, 1, gmpy2.exp2(int(1.45 * y) - current_bits())
        while k < y or abs(term) > negligible:
            share = term = term / k
            for j in range(degree + 1):
                taylor[j] += share
                share /= -k
            term *= -y
            k += 1
        return [c * gmpy2.exp(y) for c in taylor]


@lru_cache(maxsize=64)
def _signed_zetas(degree: int, bits: int) -> tuple[Real, ...]:
    with working(bits):
        return tuple((-1) ** k * to_real(mp.zeta(k)) for k in range(2, degree + 1))


def _asymptotic(s: Real, degree: int, y: Real) -> list[Real] | None:
    """Sum s (s - 1) ... (s - n + 1)/y^(n + 1) as a polynomial in s, if it gets small enough in time."""
    term = [1 / y] + [ZERO] * degree
    total, negligible = term, gmpy2.exp2(-current_bits())
    for n in range(4 * current_bits() + degree):
        if abs(s - n) > y:
            break
        term = [(c * (s - n) + lower) / y for c, lower in zip(term, [ZERO, *term], strict=False)]
        total = [one + other for one, other in zip(total, term, strict=True)]
        if n >= degree and all(abs(c) <= negligible * abs(t) for c, t in zip(term, total, strict=True)):
            return total
    return None


@dataclass(frozen=True)
class Gompertz:
    rate: Exact
    growth: Exact

    @property
    def shift(self) -> Exact:
        return self.rate / self.growth

    def cumhazard(self, x: Real) -> Real:
        return gmpy2.expm1(ONE * self.growth * x) * self.shift

    def quantile(self, cumhazard: Real) -> Real:
        return gmpy2.log1p(cumhazard / self.shift) / self.growth

    def hazard(self) -> Kernel:
        return Kernel(ONE * self.rate, self.shift, 1)

    def kernel(self, integrand: Integrand) -> Kernel | None:
        """Return x^power exp(tilt x) hazard^(order - 1), if it has a transform in closed form."""
        r, power = integrand.power, integrand.tilt / self.growth + integrand.order - 1
        if r.denominator != 1 or not 0 <= r <= _MOST_LOGS or (r and power):
            return None
        factor = (ONE * self.rate) ** (ONE * integrand.order - 1) / (ONE * self.growth) ** int(r)
        return Kernel(factor, self.shift, power, int(r))

    def outgrows(self, integrand: Integrand) -> bool:
        """Say whether exp(tilt x) grows faster than every exp(e H) does."""
        return False


@dataclass(frozen=True)
class Weibull:
    shape: Exact
    scale: Exact

    def cumhazard(self, x: Real) -> Real:
        return (ONE * x / self.scale) ** (ONE * self.shape)

    def quantile(self, cumhazard: Real) -> Real:
        return cumhazard ** (ONE / self.shape) * self.scale

    def hazard(self) -> Kernel:
        return Kernel(ONE * self.shape / self.scale, power=1 - 1 / self.shape)

    def kernel(self, integrand: Integrand) -> Kernel | None:
        if integrand.tilt and self.shape != 1:
            return None
        hazard, excess = self.hazard(), integrand.order - 1
        factor = (ONE * self.scale) ** (ONE * integrand.power) * hazard.factor ** (ONE * excess)
        power = integrand.power / self.shape + hazard.power * excess
        return Kernel(factor, power=power, tilt=integrand.tilt * self.scale)

    def outgrows(self, integrand: Integrand) -> bool:
        return bool(integrand.tilt > 0 and self.shape < 1)


Baseline = Gompertz | Weibull


def closed_baseline(law: Law) -> Baseline | None:
    """Return the law's baseline, if it is of a kind whose terms have closed forms."""
    kind, p = law.stages[0].kind, law.parameters(law.stages[0])
    if kind == "weibull":
        return Weibull(p["shape"], p["scale"])
    if kind in ("exponential", "gompertz", "signed-gompertz") and p.get("growth", 0) >= 0:
        return Gompertz(p["rate"], p["growth"]) if p.get("growth") else Weibull(mpq(1), 1 / p["rate"])
    return None
