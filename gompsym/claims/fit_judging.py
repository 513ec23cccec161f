"""The questions that are asked of a printed fit, each of which has its own verdict."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from gompsym.claims.fit_rounding import Box, Figure, Range, overlap
from gompsym.claims.verdicts import Counterexample, Verdict
from gompsym.codegen.kernels import kernels
from gompsym.families import Family
from gompsym.inference.criteria import CRITERIA, criteria
from gompsym.inference.data import Data
from gompsym.inference.data_cells import Floats
from gompsym.inference.fitting import fit
from gompsym.inference.goodness import goodness
from gompsym.inference.likelihood import Likelihood
from gompsym.inference.newton import climb
from gompsym.inference.objective import Objective
from gompsym.inference.sample import Sample
from gompsym.inference.space import Space

STATISTICS = {"ks": "KS", "ks_pvalue": "the p-value", "w2": "W²", "a2": "A²", "w_star": "W*", "a_star": "A*"}
LABELS = {
    "loglik": "log L",
    "minus_loglik": "-log L",
    "aic": "AIC",
    "aicc": "AICc",
    "bic": "BIC",
    "hqic": "HQIC",
}
_SHORTFALL = 1e-3
"""A log-likelihood this near the maximum has reached it: optimisers stop a little short."""
_ERROR_RATIO = 1.1
"""Standard errors come from differences of the likelihood as a rule, and are not held to their last digit."""


@dataclass(frozen=True)
class PrintedFit:
    """A row of a paper's table. `figures` has keys of LABELS and STATISTICS, and "lr" and "lr_pvalue"."""

    family: Family
    data: Data
    estimates: Mapping[str, Figure]
    fixed: Mapping[str, float]
    errors: Mapping[str, Figure]
    figures: Mapping[str, Figure]
    against: "PrintedFit | None" = None
    """The larger model of its likelihood-ratio test."""


class _Fault(NamedTuple):
    label: str
    figure: Figure
    true: float
    remark: str = ""


class Examination:
    """A printed fit, with what the data say of it."""

    def __init__(self, printed: PrintedFit) -> None:
        self.printed, self.family, self.figures = printed, printed.family, printed.figures
        self.k, self.n = len(printed.estimates), printed.data.size
        # On a paper's few rows, compiling would take longer than it saves.
        self._backend = "numpy" if len(printed.data) < 5000 else "auto"

    def obstacle(self) -> Verdict | None:
        """Return the verdict on every question, if the estimates have no likelihood to judge by."""
        for name, (lower, upper) in zip(self.family.parameters, self._ranges, strict=True):
            if lower > upper:
                reason = (
                    f"{name} = {self.printed.estimates[name].text} is outside {self.family.domains[name]}"
                )
                return Verdict(verdict="undefined", reason=reason)
        if not math.isfinite(self.box.highest):
            return Verdict(verdict="undefined", reason=f"log L is {self.box.highest} at these estimates")
        return None

    def loglik(self) -> Verdict:
        """Does the printed log-likelihood, or else the first criterion, follow from the estimates?"""
        key = self._anchors[0]
        figure, label = self.figures[key], LABELS[key]
        ends = sorted(self._figure_from(key, value) for value in (self.box.lowest, self.box.highest))
        span = " to ".join(dict.fromkeys(map(figure.like, ends)))
        if self._follows(key):
            return self._holds(f"{label} follows from the estimates, whose rounding allows {span}")
        true = figure.like(self._figure_from(key, self.box.highest))
        return self._wrong(
            f"{label} is printed as {figure.text}, and the estimates give {span}", figure.text, true
        )

    def maximum(self) -> Verdict:
        """Are the estimates those of the best maximum?"""
        best = fit(self.family, self.printed.data, fixed=self.printed.fixed, backend=self._backend)
        reached = self.box.highest
        gap, here = best.loglik - reached, f"{-reached:.4f}"
        point = {name: f"{value:.6g}" for name, value in best.parameters.items()}
        example = Counterexample(point, f"-log L = {here}", f"-log L = {-best.loglik:.4f}")
        if best.status != "no-maximum" and abs(gap) <= _SHORTFALL:
            place = {"boundary": ", on the boundary", "unidentified": ", which other values share"}.get(
                best.status, ""
            )
            return self._holds(f"the estimates are at the best maximum{place}, -log L = {-best.loglik:.4f}")
        nearby = climb(self._likelihood, Space.of(self.family, self.printed.fixed), self.box.top.tolist())
        is_peak = nearby.ending == "maximum" and nearby.value - reached <= _SHORTFALL
        if is_peak and (gap < 0 or best.status == "no-maximum"):
            return self._holds(
                f"the estimates are at a maximum, -log L = {here}, and no better one was found"
            )
        if best.status == "no-maximum":
            if max(best.loglik, nearby.value) <= reached + _SHORTFALL:
                return Verdict(reason=f"no maximum was found, and no point better than -log L = {here}")
            reason = (
                f"no maximum was found: -log L falls from {here} at the estimates past {-best.loglik:.4f}"
            )
        elif gap < 0:
            if nearby.value <= reached + _SHORTFALL:
                return Verdict(reason=f"the estimates, at -log L = {here}, cannot be told from a maximum")
            reason = f"the estimates are not at a maximum: -log L falls from {here} to {-nearby.value:.4f} beside them"
            example = Counterexample(
                self._named(nearby.theta), example.printed, f"-log L = {-nearby.value:.4f}"
            )
        else:
            kind = "at a lesser maximum" if is_peak else "not at a maximum"
            reason = f"the estimates are {kind}: -log L is {here} there, and {-best.loglik:.4f} at the best"
        return Verdict(verdict="wrong", reason=reason, counterexample=example)

    def criteria(self) -> Verdict:
        """Do the criteria follow from the printed log-likelihood, or from the right one where it is misprinted?"""
        first, *others = self._anchors
        faults = self._criteria_faults(first, others)
        if faults and self._follows(second := others[0]):
            gap = abs(self._implied(first)[0] - self._implied(second)[0])
            rest = self._criteria_faults(second, others[1:])
            # An AIC that the others bear out may come from a run that stopped a hair's breadth away.
            if not self._follows(first) or (gap < _SHORTFALL and len(others) > 1 and not rest):
                return self._judged(
                    rest, f"the criteria follow from the estimates, though not from {LABELS[first]}"
                )
        return self._judged(
            faults, f"the criteria follow from the printed {LABELS[first]}, with k = {self.k}"
        )

    def statistics(self) -> Verdict:
        """Do the distances from the empirical cdf follow from the estimates?"""
        faults = []
        for key, label in STATISTICS.items():
            if figure := self.figures.get(key):
                fault = self._miss(label, figure, partial(self._statistic, key), figure.range)
                if fault and (
                    key != "ks_pvalue" or self._miss(label, figure, self._exact_pvalue, figure.range)
                ):
                    faults.append(fault)
        return self._judged(faults, "the statistics follow from the estimates")

    def errors(self) -> Verdict:
        """Do the standard errors follow from the observed information at the estimates?"""
        if math.isnan(self._error(0, self.box.top)):
            reason = (
                "the information at these estimates is not positive definite, so it gives no standard errors"
            )
            return Verdict(verdict="undefined", reason=reason)
        faults = []
        for i, name in enumerate(self.printed.estimates):
            if figure := self.printed.errors.get(name):
                target = figure.range[0] / _ERROR_RATIO, figure.range[1] * _ERROR_RATIO
                if fault := self._miss(f"s.e.({name})", figure, partial(self._error, i), target):
                    faults.append(fault)
        return self._judged(
            faults, "the standard errors are within a tenth of those from the observed information"
        )

    def ratio(self) -> Verdict:
        """Does the likelihood-ratio test follow from the two fits?"""
        assert self.printed.against is not None
        larger = Examination(self.printed.against)
        if obstacle := larger.obstacle():
            return obstacle
        (low, high), (other_low, other_high) = self._likely_range, larger._likely_range
        ends, df = (2 * (other_low - high), 2 * (other_high - low)), larger.k - self.k
        tails = [float(special.chdtrc(df, max(end, 0))) for end in reversed(ends)]
        faults = [
            _Fault(label, figure, (span[0] + span[1]) / 2)
            for key, label, span in (
                ("lr", "the statistic", ends),
                ("lr_pvalue", "the p-value", (tails[0], tails[1])),
            )
            if (figure := self.figures.get(key)) and not overlap(figure.range, span)
        ]
        return self._judged(
            faults, f"the test follows from the two fits, on {df} degree{'s' * (df > 1)} of freedom"
        )

    @cached_property
    def box(self) -> Box:
        """The parameters that print as the estimates."""
        values = {name: figure.value for name, figure in self.printed.estimates.items()} | dict(
            self.printed.fixed
        )
        return Box(self._likelihood, self._ranges, [values[name] for name in self.family.parameters])

    @cached_property
    def _ranges(self) -> list[Range]:
        ranges = []
        for name, domain in self.family.domains.items():
            if name in self.printed.fixed:
                ranges.append((self.printed.fixed[name],) * 2)
                continue
            figure = self.printed.estimates[name]
            margin = 1e-9 * figure.unit
            first = float(domain.lower) + margin * (not domain.lower_closed)
            last = float(domain.upper) - margin * (not domain.upper_closed)
            ranges.append((max(figure.range[0], first), min(figure.range[1], last)))
        return ranges

    @cached_property
    def _kernels(self) -> Any:
        return kernels(self.family, backend=self._backend)

    @cached_property
    def _likelihood(self) -> Objective:
        return Likelihood(self._kernels, Sample.of(self.printed.data, self.family))

    @cached_property
    def _anchors(self) -> list[str]:
        """The printed figures that state the log-likelihood, the most direct first."""
        return [key for key in LABELS if key in self.figures]

    @cached_property
    def _likely_range(self) -> Range:
        """The log-likelihood that the authors had: as they state it, if the estimates allow that."""
        stated = [self._implied(key) for key in self._anchors if self._follows(key)]
        return stated[0] if stated else (self.box.lowest, self.box.highest)

    def _figure_from(self, key: str, loglik: float, k: int | None = None) -> float:
        if key in CRITERIA:
            return criteria(loglik, self.k if k is None else k, self.n)[key]
        return loglik if key == "loglik" else -loglik

    def _loglik_from(self, key: str, value: float, k: int | None = None) -> float:
        return (
            (self._figure_from(key, 0, k) - value) / 2 if key in CRITERIA else self._figure_from(key, value)
        )

    def _implied(self, key: str, k: int | None = None) -> Range:
        """Return the log-likelihoods that print as this figure."""
        lower, upper = sorted(self._loglik_from(key, end, k) for end in self.figures[key].range)
        return lower, upper

    def _follows(self, key: str) -> bool:
        return overlap(self._implied(key), (self.box.lowest, self.box.highest))

    def _criteria_faults(self, anchor: str, keys: Sequence[str]) -> list[_Fault]:
        stated, faults = self._implied(anchor), []
        loglik = self._loglik_from(anchor, self.figures[anchor].value)
        for key in keys:
            if not overlap(self._implied(key), stated):
                counts = [k for k in range(2 * self.k + 3) if overlap(self._implied(key, k), stated)]
                remark = f" (it counts {counts[0]} parameters, not {self.k})" if counts else ""
                faults.append(_Fault(LABELS[key], self.figures[key], self._figure_from(key, loglik), remark))
        return faults

    def _miss(
        self, label: str, figure: Figure, of: Callable[[Floats], float], target: Range
    ) -> _Fault | None:
        """Return the fault, unless a point that gives the printed log-likelihood gives this figure too."""
        nearest = self.box.nearest(of, target, self._likely_range[0] - _SHORTFALL)
        if overlap((nearest, nearest), target):
            return None
        true = of(self.box.top)
        moves = abs(nearest - true) > abs(figure.value - true) / 5
        return _Fault(
            label, figure, true, f" (rounding of the estimates allows {figure.like(nearest)})" * moves
        )

    def _statistic(self, key: str, theta: Floats) -> float:
        x = self.printed.data.lower
        found = goodness(
            self._kernels.logcdf(x, *theta), self._kernels.logsf(x, *theta), self.printed.data.weight
        )
        return float(getattr(found, key))

    def _exact_pvalue(self, theta: Floats) -> float:
        """R and scipy give this one for a small sample."""
        return float(stats.kstwo.sf(self._statistic("ks", theta), round(self.n)))

    def _error(self, index: int, theta: Floats) -> float:
        free = [i for i, name in enumerate(self.family.parameters) if name in self.printed.estimates]
        information = -self._likelihood(theta.tolist())[2][np.ix_(free, free)]
        scale = np.sqrt(information.diagonal())
        correlation = information / np.outer(scale, scale)
        if not np.isfinite(correlation).all() or np.linalg.eigvalsh(correlation)[0] < 1e-13:
            return math.nan
        return float(np.sqrt(np.linalg.inv(correlation)[index, index]) / scale[index])

    def _named(self, theta: Sequence[float]) -> dict[str, str]:
        return {name: f"{value:.6g}" for name, value in zip(self.family.parameters, theta, strict=True)}

    def _judged(self, faults: Sequence[_Fault], otherwise: str) -> Verdict:
        if not faults:
            return self._holds(otherwise)
        parts = [f"{f.label} is {f.figure.like(f.true)}, not {f.figure.text}{f.remark}" for f in faults]
        return self._wrong("; ".join(parts), faults[0].figure.text, faults[0].figure.like(faults[0].true))

    def _holds(self, reason: str) -> Verdict:
        return Verdict(verdict="holds", reason=reason, points=1)

    def _wrong(self, reason: str, printed: str, true: str) -> Verdict:
        point = {name: figure.text for name, figure in self.printed.estimates.items()}
        return Verdict(
            verdict="wrong", reason=reason, points=1, counterexample=Counterexample(point, printed, true)
        )
