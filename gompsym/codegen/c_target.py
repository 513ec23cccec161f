"""A plan as one C file that needs only the C library."""

import re
from collections.abc import Iterable

from gompsym.codegen.banner import description, identifier, stamped
from gompsym.codegen.c_programs import CarefulProgram, FastProgram, c_number
from gompsym.codegen.library import needed, paragraphs, runtime_text
from gompsym.codegen.plan import LOGS, VALUES, Plan
from gompsym.codegen.program import RANGE, Level, Program
from gompsym.errors import ComputationError
from gompsym.families import Family

SPECIAL = {
    "betainc": "a b x",
    "betaincc": "a b x",
    "betainccinv": "a b y",
    "betaincinv": "a b y",
    "betaln": "a b",
    "erfcinv": "y",
    "erfcx": "x",
    "expi": "x",
    "expn": "n x",
    "gammainc": "a x",
    "gammaincc": "a x",
    "gammainccinv": "a y",
    "gammaincinv": "a y",
    "gammaln": "x",
    "hyp2f1": "a b c z",
    "psi": "x",
}
"""What the caller may have to supply, by their names in scipy.special, with their arguments."""

_DEFINITION = r"^(?:#define |OF_\w+\(|typedef .*\} |(?:static|INLINE|APART) \w+ )(\w+)"
_ALWAYS_THERE = ("v_abs", "v_exp", "v_expm1", "v_log", "v_log1p")
_QUANTITIES = {
    "pdf": "DENSITY",
    "cdf": "BELOW",
    "sf": "ABOVE",
    "hazard": "HAZARD",
    "reversed_hazard": "REVERSED_HAZARD",
}
# Each form of public function: its arguments, and those that it passes on.
_EACH = "const double *x, const double *parameters, size_t stride", "{n, x, NULL, parameters, stride}"
_SUMMED = "const double *x, const double *weights, const double *parameters", "{n, x, weights, parameters, 0}"
_POINTWISE = "const double *x, const double *parameters", "{n, x, NULL, parameters, 0}"

_MANUAL = """\
Compile with GCC or Clang, as C11, and never with -ffast-math:

    cc -O2 -march=native -fno-math-errno -pthread -c {name}.c     (link with -lm -pthread)

Define NO_THREADS to do without POSIX threads. For the declarations alone, in C or C++:

    #define DECLARATIONS_ONLY
    #include "{name}.c"

`x` holds n points, and `parameters` the {k} parameters in the order above. `out` must not overlap them.
Up to `threads` threads share a large n; the results are the same for any number.
Outside the support the functions give their limits. Invalid parameters and NaN give NaN.
Each returns 0; or 1, with NaN in `out`, if it needs a special function that has not been supplied."""


def print_c(plan: Plan) -> str:
    """Return the source of the file."""
    family, name, printer = plan.family, identifier(plan.family), _Printer(plan)
    programs = "\n\n".join(printer.parts)
    library = _library(programs)
    special = [function for function in SPECIAL if function in _special_in(library)]
    kernels = [printer.kernel(key, special) for key in printer.kernels]
    groups = _public(name, len(family.parameters))
    sections = [
        _comment(
            [*description(family), "", *_MANUAL.format(name=name, k=len(family.parameters)).split("\n")]
        ),
        '#include <stddef.h>\n\n#ifdef __cplusplus\nextern "C" {\n#endif',
        *(f"// {title}\n" + "\n".join(f"{head};" for head, _ in group) for title, group in groups.items()),
        *_special_struct(name, special, printer),
        "#ifdef __cplusplus\n}\n#endif\n\n#ifndef DECLARATIONS_ONLY",
        _settings(family, printer, special),
        runtime_text("vectors.h"),
        library,
        *map(runtime_text, ("drivers.h", "quantiles.h", "threads.h")),
        _checks(family, special),
        programs,
        "\n".join(kernels),
        *(f"{head} {{\n    return {call};\n}}" for group in groups.values() for head, call in group),
        "#endif",
    ]
    return stamped(family, "//", "\n\n".join(filter(None, sections)) + "\n")


class _Printer:
    """Prints every program, and keeps what the table of kernels needs to know of them."""

    def __init__(self, plan: Plan) -> None:
        self.parameters = plan.family.parameters
        self.parts: list[str] = []
        self.kernels: dict[str, str] = {}
        self.needs: dict[str, set[str]] = {}
        self.most_fixed = self.most_terms = 1
        for name in VALUES:
            log, quantity = f"log{name.removeprefix('log')}", _QUANTITIES[name.removeprefix("log")]
            if log not in self.needs:
                self._careful(log, plan.values[name].careful)
            self.needs[name] = set(self.needs[log]) if name == log else set(self.needs[f"{log}_careful"])
            fast = self._fast(name, plan.values[name].fast)
            self.kernels[name] = (
                f".of = {quantity}, .is_log = {name == log:d}, .outputs = 1, .careful = {log}_careful{fast}"
            )
        for log in LOGS:
            name, quantity = f"{log}_derivatives", _QUANTITIES[log.removeprefix("log")]
            self._careful(name, plan.derivatives[log].careful)
            fast = self._fast(name, plan.derivatives[log].fast, summed=True)
            self.kernels[name] = f".of = {quantity}, .outputs = OUTPUTS, .careful = {name}_careful{fast}"
        self.needs["quantile"] = self.needs["logsf"] | self.needs["hazard"]
        self.kernels["quantile"] = f".of = QUANTILE{self._fast('quantile', plan.quantile)}"

    def _careful(self, name: str, program: Program) -> None:
        self.parts.append(CarefulProgram(program, self.parameters).function(f"{name}_careful"))
        self.needs[f"{name}_careful"] = _special_in(_library(self.parts[-1]))
        self.needs[name] = set(self.needs[f"{name}_careful"])

    def _fast(self, name: str, program: Program | None, summed: bool = False) -> str:
        if program is None:
            return ""
        printed = FastProgram(program, self.parameters, summed)
        self.parts.append(
            f"// {program.count(Level.POINT)} operations for each point\n{printed.functions(name)}"
        )
        self.needs[name] |= _special_in(_library(self.parts[-1]))
        self.most_fixed = max(self.most_fixed, len(printed.fixed))
        self.most_terms = max(self.most_terms, len(printed.terms))
        finish = f", .finish = {name}_finish" * summed
        return (
            f",\n    .terms = {len(printed.terms)}, .prepare = {name}_prepare, .block = {name}_block{finish}"
        )

    def kernel(self, name: str, special: list[str]) -> str:
        needs = sum(1 << special.index(function) for function in self.needs[name])
        return f"static const kernel {name}_kernel = {{\n    .needs = {needs:#x}, {self.kernels[name]},\n}};"


def _public(name: str, k: int) -> dict[str, list[tuple[str, str]]]:
    """Return the public functions under their headings: the prototype and the body of each."""

    def function(own: str, form: tuple[str, str], driver: str, kernel: str, width: str) -> tuple[str, str]:
        run = "reduce" if form is _SUMMED else "map"
        return (
            f"int {name}_{own}(size_t n, {form[0]}, double *out, int threads)",
            f"{run}({driver}, &{kernel}_kernel, (points){form[1]}, {width}, out, threads)",
        )

    sums = dict(zip(("loglik", "logcdf", "logsf"), LOGS, strict=True))
    return {
        "A value for each point. Point i has the parameters at parameters + i*stride: with stride 0 all share them.": [
            *(function(own, _EACH, "values", own, "1") for own in VALUES),
            function("cumhazard", _EACH, "negated_values", "logsf", "1"),
        ],
        "The same for probabilities: the point at which the cdf, or the survival function, is x[i].": [
            function("ppf", _EACH, "lower_quantiles", "quantile", "1"),
            function("isf", _EACH, "upper_quantiles", "quantile", "1"),
        ],
        "The log-likelihood, in out[0]. A weight counts its point that many times; `weights` may be NULL.": [
            function("loglik", _SUMMED, "sum_values", "logpdf", "1")
        ],
        f"Weighted sums of a log and its derivatives: the value, the score ({k}), then the Hessian ({k} by {k}).": [
            function(f"{own}_score_hessian", _SUMMED, "sum_derivatives", f"{log}_derivatives", "WIDTH")
            for own, log in sums.items()
        ],
        f"The same {1 + k + k * k} numbers for each point in turn.": [
            function(f"{log}_pointwise", _POINTWISE, "pointwise", f"{log}_derivatives", "WIDTH")
            for log in LOGS
        ],
    }


def _special_struct(name: str, special: list[str], printer: _Printer) -> list[str]:
    if not special:
        return []
    lines = [
        "// Special functions for the caller to supply, from GSL, Boost or R's Rmath, say. Each has the name and the",
        "// meaning that it has in scipy.special, and must be safe to call from several threads. The log-likelihood,",
        f"// score and Hessian need only: {', '.join(sorted(printer.needs['logpdf_derivatives'])) or 'none'}.",
        f"extern struct {name}_special_functions {{",
        *(f"    double (*{f})({', '.join(f'double {arg}' for arg in SPECIAL[f].split())});" for f in special),
        f"}} {name}_special;",
    ]
    return ["\n".join(lines)]


def special_functions(source: str) -> list[str]:
    """Return the members of a printed file's struct of special functions, in order."""
    return re.findall(
        r"^    double \(\*(\w+)\)\(double", source.partition("#ifndef DECLARATIONS_ONLY")[0], re.M
    )


def _settings(family: Family, printer: _Printer, special: list[str]) -> str:
    name = identifier(family)
    settings = {
        "K": len(family.parameters),
        "LOWER": f"({c_number(float(family.support.lower))})",
        "UPPER": f"({c_number(float(family.support.upper))})",
        "DEFECTIVE": int(family.defective),
        "RANGE": c_number(RANGE),
        "MOST_FIXED": printer.most_fixed,
        "MOST_TERMS": printer.most_terms,
    }
    lines = [f"#define {setting} {value}" for setting, value in settings.items()]
    if special:
        lines += [f"#define SPECIAL {name}_special", "", f"struct {name}_special_functions SPECIAL = {{0}};"]
    return "\n".join(lines)


def _checks(family: Family, special: list[str]) -> str:
    tests = [
        f"parameters[{i}] >{'=' * domain.lower_closed} {c_number(float(domain.lower))} && "
        f"parameters[{i}] <{'=' * domain.upper_closed} {c_number(float(domain.upper))}"
        for i, domain in enumerate(family.domains.values())
    ]
    missing = [f"(SPECIAL.{function} ? 0 : {1 << i:#x})" for i, function in enumerate(special)]
    valid, absent = "\n        && ".join(tests) or "1", "\n        | ".join(missing) or "0"
    return (
        f"static int is_valid(const double *parameters) {{\n    return {valid};\n}}\n\n"
        f"static unsigned missing_functions(void) {{\n    return {absent};\n}}"
    )


def _comment(lines: Iterable[str]) -> str:
    return "\n".join(f"// {line}".rstrip() for line in lines)


def _special_in(code: str) -> set[str]:
    return set(re.findall(r"SPECIAL\.(\w+)", code))


def _library(code: str) -> str:
    """Return the definitions that the code needs, directly or through each other."""
    library = paragraphs(("functions.h",), _DEFINITION)
    for function in set(re.findall(r"\bv_\w+", code)) - {*library, *_ALWAYS_THERE}:
        raise ComputationError(f"The C target has no function {function[2:]}. Use the numpy target.")
    return "\n\n".join(needed(library, code, r"//.*|\w+"))
