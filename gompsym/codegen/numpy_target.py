"""A plan as a Python module that needs only numpy and scipy."""

import ast
import keyword
import math
import re
from collections.abc import Iterable, Sequence
from functools import cache

from gompsym.codegen.banner import description, stamped
from gompsym.codegen.library import needed, runtime_text
from gompsym.codegen.listing import Listing
from gompsym.codegen.plan import LOGS, VALUES, Plan
from gompsym.codegen.program import Level, Node, Program
from gompsym.families import Family
from gompsym.formulas.names import target_names

_RESERVED = {*keyword.kwlist, "np", "special", "x", "q", "sample", "size", "rng", "weights", "kind"}
_LOCALS = {"block", "finish", "count", "total", "dot", "u", "rest", "abs", "sum", "pow", "input"}
_LIBRARY = {
    **{name: f"np.{name}" for name in ("exp", "expm1", "log", "log1p", "sqrt", "abs", "sign", "sin", "cos")},
    **{name: f"np.arc{name[1:]}" for name in ("asin", "atan", "atan2")},
    **{
        name: f"special.{name}"
        for name in ("erf", "erfc", "erfcx", "gamma", "digamma", "polygamma", "hyp2f1")
    },
    "pow": "np.power",
    "loggamma": "special.gammaln",
    "gamma_cdf": "special.gammainc",
    "gamma_sf": "special.gammaincc",
    "Ei": "special.expi",
    "sum": "total",
    "dot": "dot",
}
_CONSTANTS = {"1.0": "_ONE", "-1.0": "_MINUS_ONE", "2.0": "_TWO", "-2.0": "_MINUS_TWO"}
_SUMMARIES = {
    "pdf": "The density.",
    "logpdf": "The log of the density.",
    "cdf": "The probability of a value up to x.",
    "logcdf": "The log of the cdf.",
    "sf": "The survival function, 1 - cdf.",
    "logsf": "The log of the survival function.",
    "hazard": "The hazard rate, pdf/sf.",
    "reversed_hazard": "The reversed hazard rate, pdf/cdf.",
}

_PUBLIC = '''
def cumhazard(x, {names}):
    """The cumulative hazard, -log(sf)."""
    return 0.0 - _logsf(x, {names})


def ppf(q, {names}):
    """The quantile function: the x with cdf(x) = q."""
    return _FAMILY.quantile({quantile}, False, _logsf, _hazard, q, {values})


def isf(q, {names}):
    """The x with sf(x) = q."""
    return _FAMILY.quantile({quantile}, True, _logsf, _hazard, q, {values})


def rvs({names}{comma}size=None, rng=None):
    """Random draws. `rng` is a seed or a numpy generator."""
    return _FAMILY.draw(_ppf, {values}, size, rng)


def loglik(sample, {names}):
    """The log-likelihood of the sample."""
    return _FAMILY.total(_logpdf, sample, {values})


def score(sample, {names}):
    """The gradient of the log-likelihood in the parameters."""
    return _FAMILY.derivatives("logpdf", *_DERIVATIVES["logpdf"], sample, {values}, None)[1]


def hessian(sample, {names}):
    """The second derivatives of the log-likelihood: minus the observed information."""
    return _FAMILY.derivatives("logpdf", *_DERIVATIVES["logpdf"], sample, {values}, None)[2]


def loglik_score_hessian(sample, {names}{comma}*, weights=None):
    """The log-likelihood, score and Hessian in one pass. A weight counts an observation that many times."""
    return _FAMILY.derivatives("logpdf", *_DERIVATIVES["logpdf"], sample, {values}, weights)


def _logcdf_score_hessian(sample, {names}{comma}*, weights=None):
    return _FAMILY.derivatives("logcdf", *_DERIVATIVES["logcdf"], sample, {values}, weights)


def _logsf_score_hessian(sample, {names}{comma}*, weights=None):
    return _FAMILY.derivatives("logsf", *_DERIVATIVES["logsf"], sample, {values}, weights)


def _pointwise(kind, x, {names}):
    return _FAMILY.each(kind, *_DERIVATIVES[kind], x, {values})
'''
_EXPORTS = ("cumhazard", "ppf", "isf", "rvs", "loglik", "score", "hessian", "loglik_score_hessian")


def print_numpy(plan: Plan) -> str:
    """Return the source of the module."""
    family, printer = plan.family, _Printer(target_names(plan.family.parameters, _RESERVED | _LOCALS))
    public = [
        f'def {name}(x, {printer.signature}):\n    """{_SUMMARIES[name]}"""\n'
        f'    return _FAMILY.value("{name}", _fast_{name}, _careful_log{name.removeprefix("log")}, x, {printer.values})'
        for name in _SUMMARIES
    ]
    quantile = "_fast_quantile" if plan.quantile else "None"
    comma = ", " * bool(family.parameters)
    public.append(
        _PUBLIC.format(names=printer.signature, values=printer.values, comma=comma, quantile=quantile).strip()
    )
    fast = [printer.fast(name, kernel.fast) for name, kernel in plan.values.items() if kernel.fast]
    fast += [printer.fast("quantile", plan.quantile, "u, rest")] if plan.quantile else []
    fast += [printer.summed(f"{name}_derivatives", k.fast) for name, k in plan.derivatives.items() if k.fast]
    careful = [printer.careful(name, plan.values[name].careful) for name in LOGS]
    careful += [
        printer.careful(f"log{name}", plan.values[name].careful) for name in VALUES if name.endswith("hazard")
    ]
    careful += [printer.careful(f"{name}_derivatives", k.careful) for name, k in plan.derivatives.items()]
    sections = {
        "The distribution": public,
        "Fast programs: plain arithmetic, for the points whose guards are in range": fast,
        "Careful programs: log coordinates, for the far tails and the ends of the support": careful,
    }
    wiring = _wiring(plan, printer)
    code = "\n".join([*public, *fast, *careful, wiring])
    sections["Run-time library"] = [*needed(_definitions(), code, r"(?<![\w.])_\w+"), wiring]
    body = "\n\n\n".join(f"# {title}\n\n\n" + "\n\n\n".join(parts) for title, parts in sections.items())
    return stamped(family, "#", f"{_head(family, body)}\n\n\n{body}\n")


def _head(family: Family, body: str) -> str:
    summary = "\n".join(description(family))
    imports = [
        "import math",
        "from collections.abc import Callable, Sequence",
        "from typing import Any",
        "",
        "import numpy as np",
    ]
    imports += ["from scipy import special"] * ("special." in body)
    exports = "".join(f'    "{name}",\n' for name in sorted(["PARAMETERS", *_SUMMARIES, *_EXPORTS]))
    return (
        f'"""{summary}\n\nOutside the support the functions give their limits. Invalid parameters give NaN.\n"""\n\n'
        + "\n".join(imports)
        + f"\n\n__all__ = [\n{exports}]\n\nPARAMETERS = {_tuple(f'{name!r}' for name in family.parameters)}".replace(
            "'", '"'
        )
    )


def _wiring(plan: Plan, printer: "_Printer") -> str:
    family = plan.family
    tests = ["np.True_"] * (not family.parameters)
    for name, domain in family.domains.items():
        own = printer.inputs[name]
        tests.append(f"({own} >{'=' * domain.lower_closed} {_number(float(domain.lower))})")
        tests.append(f"({own} <{'=' * domain.upper_closed} {_number(float(domain.upper))})")
    ends = f"{_number(float(family.support.lower))}, {_number(float(family.support.upper))}"
    pairs = "".join(
        f'    "{name}": ({f"_fast_{name}_derivatives" if kernel.fast else None}, _careful_{name}_derivatives),\n'
        for name, kernel in plan.derivatives.items()
    )
    return (
        f"def _valid({printer.signature}):\n    return {' & '.join(tests)}\n\n\n"
        f"_FAMILY = _Kernels({ends}, {family.defective}, _valid)\n_DERIVATIVES = {{\n{pairs}}}\n"
        "# A parameter may share its name with a function, and hide it.\n"
        "_logpdf, _logsf, _hazard, _ppf = logpdf, logsf, hazard, ppf"
    )


def _number(value: float) -> str:
    return repr(value) if math.isfinite(value) else f"{'-' * (value < 0)}np.{abs(value)}"


def _tuple(items: Iterable[str]) -> str:
    parts = list(items)
    return f"({parts[0]},)" if len(parts) == 1 else f"({', '.join(parts)})"


def _call(node: Node, args: Sequence[str]) -> str:
    if node.operation == "number":
        return _number(node.detail)
    if node.operation == "item":
        return f"{args[0]}[{node.detail}]"
    return f"{_LIBRARY.get(node.operation, f'_{node.operation}')}({', '.join(args)})"


def _with_array_constants(line: str) -> str:
    """numpy converts a float anew for each operation, which on a small sample costs more than the arithmetic."""
    return re.sub(r"(?<![\w.])-?[12]\.0(?![\w.])", lambda number: _CONSTANTS[number.group()], line)


class _Printer:
    def __init__(self, parameters: dict[str, str]) -> None:
        self.inputs = {**parameters, "x": "x", "(u)": "u", "(rest)": "rest"}
        self.signature = ", ".join(parameters.values())
        self.values = _tuple(parameters.values())

    def _listing(self, program: Program) -> Listing:
        return Listing(program, self.inputs, _RESERVED | _LOCALS, _call)

    def _lines(self, listing: Listing, indent: int, *levels: Level) -> list[str]:
        return [f"{' ' * indent}{name} = {text}" for _, name, text in listing.assignments(*levels)]

    def _guards(self, program: Program, listing: Listing, level: Level) -> str:
        guards = [listing.read(guard) for guard in program.guards if guard.level == level]
        return _tuple(guards or ["np.abs(x) + 1.0"] * (level == Level.POINT))

    def _opening(self, name: str, program: Program, listing: Listing) -> list[str]:
        return [
            f"def _fast_{name}({self.signature}):",
            f"    # {program.count(Level.POINT)} operations for each point",
            *self._lines(listing, 4, Level.CONSTANT, Level.PARAMETERS),
            "",
        ]

    def fast(self, name: str, program: Program, arguments: str = "x") -> str:
        listing = self._listing(program)
        lines = [
            *self._opening(name, program, listing),
            f"    def block({arguments}):",
            *self._lines(listing, 8, Level.POINT),
            f"        return {listing.read(program.outputs[0])}, {self._guards(program, listing, Level.POINT)}",
            "",
            f"    return {self._guards(program, listing, Level.PARAMETERS)}, block",
        ]
        return "\n".join(lines)

    def summed(self, name: str, program: Program) -> str:
        listing = self._listing(program)
        listing.names |= {node: "count" for node in listing.nodes if node.operation == "count"}
        sums = listing.reductions()
        lines = [
            *self._opening(name, program, listing),
            "    def block(x, total, dot):",
            *map(_with_array_constants, self._lines(listing, 8, Level.POINT)),
            "        return (",
            *(f"            {listing.definition(node)}," for node in sums),
            f"        ), {self._guards(program, listing, Level.POINT)}",
            "",
            f"    def finish({', '.join(['count', *(listing.names[node] for node in sums)])}):",
            *self._lines(listing, 8, Level.SAMPLE),
            *self._returned(program, listing, 8),
            "",
            f"    return {self._guards(program, listing, Level.PARAMETERS)}, block, finish",
        ]
        return "\n".join(lines)

    def careful(self, name: str, program: Program) -> str:
        listing = self._listing(program)
        body = self._lines(listing, 4, Level.CONSTANT, Level.PARAMETERS, Level.POINT)
        return "\n".join(
            [f"def _careful_{name}(x, {self.signature}):", *body, *self._returned(program, listing, 4)]
        )

    def _returned(self, program: Program, listing: Listing, indent: int) -> list[str]:
        margin, outputs = " " * indent, [listing.read(output) for output in program.outputs]
        if len(outputs) == 1:
            return [f"{margin}return {_tuple(outputs)}"]
        return [f"{margin}return (", *(f"{margin}    {output}," for output in outputs), f"{margin})"]


@cache
def _definitions() -> dict[str, str]:
    """Return the source of each top-level name of the run-time library."""
    found = {}
    for part in ("functions", "solver", "drivers"):
        source = runtime_text(f"{part}.py")
        lines = source.splitlines()
        for statement in ast.parse(source).body:
            text = "\n".join(lines[statement.lineno - 1 : statement.end_lineno])
            if match := re.match(r"(?:def |class )?(_\w+)", text):
                found[match.group(1)] = text
    return found
