"""A family of distributions: the one source of truth that everything else is derived from."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr, Symbol

from gompsym.errors import InputError
from gompsym.families.stage import FORMS, G, Stage, X, cdf_from
from gompsym.families.validation import MAX_PARAMETERS, check_stage
from gompsym.formulas.functions import betainc
from gompsym.formulas.intervals import POSITIVE, Interval, parse_interval
from gompsym.formulas.parser import parse
from gompsym.formulas.printing import as_latex
from gompsym.formulas.syntax import is_name, spelling

MAX_GENERATORS = 6


class Family:
    """A parametric family of continuous distributions. `gompsym.family` loads one by name or from a file.

    To build one in Python, give one of `cdf`, `sf`, `cumhazard` and `hazard`, as a sympy expression or a
    formula in x. `parameters` maps each symbol or name, in order, to its domain; a plain list makes them
    all positive.

    >>> x, c, k = sympy.symbols("x c k")
    >>> Family("burr", cdf=1 - (1 + x**c) ** -k, parameters=[c, k]).parameters
    ('c', 'k')
    """

    name: str
    support: Interval
    defective: bool
    """Whether the cdf may stop short of 1, so that a fraction never fails."""
    source: str
    constants: Mapping[str, Expr]
    stages: tuple[Stage, ...]

    def __init__(
        self,
        name: str,
        cdf: Expr | str | None = None,
        parameters: Mapping[Any, str] | Iterable[Any] = (),
        *,
        sf: Expr | str | None = None,
        cumhazard: Expr | str | None = None,
        hazard: Expr | str | None = None,
        support: str = "(0, inf)",
        defective: bool = False,
        source: str = "",
    ) -> None:
        given = [(f, e) for f, e in zip(FORMS, (cdf, sf, cumhazard, hazard), strict=True) if e is not None]
        if not isinstance(name, str) or len(given) != 1:
            raise InputError("A Family takes a name, and exactly one of cdf, sf, cumhazard and hazard.")
        check_title(name, "name")
        (form, formula), where = given[0], f"{name}: {given[0][0]}"
        declared = parameters if isinstance(parameters, Mapping) else dict.fromkeys(parameters, str(POSITIVE))
        domains = read_domains({str(key): domain for key, domain in declared.items()}, f"{name}: parameters")
        symbols = {symbol.name: symbol for symbol in domains}
        expr = _as_expression(formula, {"x": X, **symbols}, where)
        interval = parse_interval(support, f"{name}: support")
        stage = Stage("formula", cdf_from(form, expr, interval, domains, where), symbols, domains)
        check_stage(stage, interval, defective, where)
        self._assemble(name, [stage], interval, defective, source, {})

    @classmethod
    def _of_stages(cls, *parts: Any) -> "Family":
        family = cls.__new__(cls)
        family._assemble(*parts)
        return family

    def _assemble(
        self,
        name: str,
        stages: Sequence[Stage],
        support: Interval,
        defective: bool,
        source: str,
        constants: Mapping[str, Expr],
    ) -> None:
        if len(stages) > MAX_GENERATORS + 1:
            raise InputError(f"{name}: {len(stages) - 1} generators are past the limit of {MAX_GENERATORS}.")
        chain: list[Stage] = []
        for stage in stages:
            chain.append(stage.renamed({symbol.name for earlier in chain for symbol in earlier.domains}))
        self.name, self.stages, self.support = name, tuple(chain), support
        self.defective, self.source, self.constants = defective, source, dict(constants)
        if len(self.parameters) > MAX_PARAMETERS:
            raise InputError(
                f"{name}: {len(self.parameters)} parameters are past the limit of {MAX_PARAMETERS}."
            )

    @cached_property
    def symbols(self) -> tuple[Symbol, ...]:
        """The parameters as plain sympy symbols, in order."""
        return tuple(symbol for stage in self.stages for symbol in stage.domains)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The parameters' names, in order."""
        return tuple(symbol.name for symbol in self.symbols)

    @cached_property
    def domains(self) -> Mapping[str, Interval]:
        """Each parameter's domain, by name."""
        return {symbol.name: domain for stage in self.stages for symbol, domain in stage.domains.items()}

    @cached_property
    def cdf(self) -> Expr:
        """The cdf, in `sympy.Symbol("x")` and the parameters."""
        cdf = self.stages[0].cdf
        for stage in self.stages[1:]:
            cdf = stage.cdf.xreplace({G: cdf})
        return cdf

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the definition, which comments and spacing in its file do not change."""
        stages = [(s.kind, sympy.srepr(s.cdf), [*s.definitions]) for s in self.stages]
        domains = [(name, str(domain)) for name, domain in self.domains.items()]
        parts = (self.name, stages, domains, str(self.support), self.defective)
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Family) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<Family {self.name}({', '.join(self.parameters)})>"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle F(x) = {as_latex(self.cdf)}$"


def check_title(name: str, where: str) -> str:
    """Return a family's name, or raise an InputError."""
    if not name.strip() or not name.replace("\u200d", "").isprintable() or len(name) > 200:
        raise InputError(
            f"{where}: {name[:200]!r} cannot name a family: use one line of at most 200 characters."
        )
    return name


def check_names(names: Iterable[str], where: str) -> None:
    """Raise an InputError unless every name can be declared, and no two are the same."""
    seen = {"x"}
    for name in names:
        if not is_name(name) or name.startswith("_") or len(name) > 40:
            raise InputError(
                f"{where}: {name[:40]!r} is not a name. Start with a letter, then use up to 40 letters, digits and '_'."
            )
        if spelling(name) in seen:
            raise InputError(f"{where}: {name!r} is {'the variable' if name == 'x' else 'declared twice'}.")
        seen.add(spelling(name))


def read_domains(declared: Mapping[str, object], where: str) -> dict[Symbol, Interval]:
    """Return the domain of each declared parameter."""
    check_names(declared, where)
    domains = {Symbol(name): parse_interval(text, f"{where}: {name}") for name, text in declared.items()}
    for symbol, domain in domains.items():
        if domain.integer:
            raise InputError(
                f"{where}: {symbol} is an integer, and so has no score. Declare it under [constants]."
            )
    return domains


def _as_expression(formula: Expr | str, names: Mapping[str, Symbol], where: str) -> Expr:
    """Return the formula in our own symbols, which have no assumptions, with its decimals exact."""
    if isinstance(formula, str):
        return parse(formula, names, where=where)
    if not isinstance(formula, Expr):
        raise InputError(f"{where}: expected a sympy expression or a formula, not {type(formula).__name__}.")
    for name in sorted(symbol.name for symbol in formula.free_symbols):
        if name not in names:
            raise InputError(f"{where}: {name!r} is neither x nor one of the parameters.")
    exact = {number: sympy.Rational(str(number)) for number in formula.atoms(sympy.Float)}
    formula = formula.replace(
        sympy.betainc, lambda a, b, s, z: sympy.beta(a, b) * sympy.betainc_regularized(a, b, s, z)
    )
    formula = formula.replace(
        sympy.betainc_regularized, lambda a, b, s, z: betainc(a, b, z) - (s and betainc(a, b, s))
    )
    return formula.xreplace({symbol: names[symbol.name] for symbol in formula.free_symbols} | exact)
