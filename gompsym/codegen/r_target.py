"""A plan as one file of base R, with the d, p, q, r, h and H functions that fitdistrplus and flexsurv expect."""

import math
import re
import textwrap
from collections.abc import Sequence

from gompsym.codegen.banner import description, stamped, stem
from gompsym.codegen.library import needed, paragraphs, runtime_text
from gompsym.codegen.listing import Listing
from gompsym.codegen.plan import Plan
from gompsym.codegen.program import Level, Node, Program
from gompsym.errors import ComputationError
from gompsym.families import Family
from gompsym.formulas.names import in_ascii, target_names

_RESERVED = {
    *("x", "q", "p", "n", "log", "u", "rest"),
    *("if", "else", "repeat", "while", "function", "for", "next", "break", "in"),
    *("TRUE", "FALSE", "NULL", "Inf", "NaN", "NA", "NA_integer_", "NA_real_", "NA_complex_", "NA_character_"),
}
_BUILT_IN = {
    **{name: name for name in ("exp", "expm1", "log", "log1p", "sqrt", "abs", "sign", "sin", "cos", "asin")},
    **{name: name for name in ("atan", "atan2", "gamma", "digamma", "trigamma")},
    "loggamma": "lgamma",
    "logbeta": "lbeta",
    "pow": "`^`",
}

# Name, first argument, options, and what it does with the kernels K and the list P of parameters.
_PUBLIC = (
    ("d{}", "x", "log = FALSE", 'K$k_value("pdf", log, x, P)', "Density"),
    (
        "p{}",
        "q",
        "lower.tail = TRUE, log.p = FALSE",
        'K$k_value(if (lower.tail) "cdf" else "sf", log.p, q, P)',
        "Distribution function",
    ),
    (
        "q{}",
        "p",
        "lower.tail = TRUE, log.p = FALSE",
        "K$k_quantile(p, lower.tail, log.p, P)",
        "Quantile function",
    ),
    ("r{}", "n", "", "K$k_draw(n, P)", "Random draws"),
    ("h{}", "x", "log = FALSE", 'K$k_value("hazard", log, x, P)', "Hazard rate"),
    (
        "H{}",
        "x",
        "log = FALSE",
        '(if (log) base::log else base::identity)(0 - K$k_value("sf", TRUE, x, P))',
        "Cumulative hazard",
    ),
    ("score_{}", "x", "", "K$k_derivatives(x, P)$score", "Gradient of the log-likelihood of the sample x"),
    ("hessian_{}", "x", "", "K$k_derivatives(x, P)$hessian", "Its second derivatives"),
)


def r_name(family: Family) -> str:
    """Return what follows d, p, q and r: with a trailing underscore where R has such a function of its own."""
    name = stem(family)
    return f"{name}_" if name in runtime_text("taken_in_r.txt").partition("\n")[2].split() else name


def print_r(plan: Plan) -> str:
    """Return the source of the R file."""
    family, name = plan.family, r_name(plan.family)
    arguments = target_names(family.parameters, _RESERVED, in_ascii)  # ASCII is read in any locale
    own, kernels = list(arguments.values()), f".{name}_kernels"
    public = []
    for pattern, first, options, body, summary in _PUBLIC:
        signature = ", ".join(filter(None, (first, *own, options)))
        call = body.replace("K$", f"{kernels}$").replace("P)", f"list({', '.join(own)}))")
        public.append(f"# {summary}.\n{pattern.format(name)} <- function({signature}) {{\n  {call}\n}}")
    programs = {key: {"fast": plan.values[key].fast} for key in ("pdf", "cdf", "sf", "hazard")}
    programs |= {key: vars(plan.values[key]) for key in ("logpdf", "logcdf", "logsf")}
    programs["loghazard"] = {"careful": plan.values["hazard"].careful}
    programs["derivatives"] = {"careful": plan.derivatives["logpdf"].careful}
    programs["quantile"] = {"fast": plan.quantile}
    table = "\n\n".join(
        f"k_programs${key}${kind} <- {_function(program, arguments, 'u, rest' if key == 'quantile' else 'x')}"
        for key, both in programs.items()
        for kind, program in both.items()
        if program
    )
    code = f"{_settings(family, arguments)}\n\n{table}"
    library = paragraphs(("functions.R", "drivers.R"), r"^(k_\w+) <-")
    for missing in set(re.findall(r"\bk_(\w+)\(", table)) - {key[2:] for key in library}:
        raise ComputationError(f"{family.name}: base R has no {missing}, so no R code can be generated.")
    inner = "\n\n".join([*needed(library, code + "".join(public), r"\bk_\w+"), code, "environment()"])
    head = (
        "\n".join(f"# {line}".rstrip() for line in description(family))
        .encode("ascii", "backslashreplace")
        .decode()
    )
    private = (
        f'{kernels} <- local({{\n{textwrap.indent(inner, "  ")}\n}}, new.env(parent = asNamespace("stats")))'
    )
    return stamped(family, "#", "\n\n".join([f"#\n{head}", *public, private]) + "\n")


def _settings(family: Family, arguments: dict[str, str]) -> str:
    tests = [
        f"{arguments[name]} {sign}{'=' * closed} {_number(float(end))}"
        for name, d in family.domains.items()
        for sign, end, closed in ((">", d.lower, d.lower_closed), ("<", d.upper, d.upper_closed))
    ]
    quoted = ", ".join(f'"{name}"' for name in arguments.values())
    return "\n".join(
        [
            f"k_names <- c({quoted})",
            f"k_lower <- {_number(float(family.support.lower))}",
            f"k_upper <- {_number(float(family.support.upper))}",
            f"k_defective <- {str(family.defective).upper()}",
            f"k_valid <- function({', '.join(arguments.values())}) {' & '.join(tests) or 'TRUE'}",
            "",
            "# A fast program returns its value and then its guards. A careful one works in log coordinates.",
            "k_programs <- list()",
        ]
    )


def _function(program: Program, arguments: dict[str, str], first: str) -> str:
    listing = Listing(program, {**arguments, "x": "x", "(u)": "u", "(rest)": "rest"}, _RESERVED, _call)
    lines = [f"{name} <- {text}" for _, name, text in listing.assignments(*Level)]
    lines.append(f"list({', '.join(map(listing.read, (*program.outputs, *program.guards)))})")
    return "\n  ".join([f"function({', '.join([first, *arguments.values()])}) {{", *lines]) + "\n}"


def _number(value: float) -> str:
    return repr(value) if math.isfinite(value) else "NaN" if math.isnan(value) else f"{'-' * (value < 0)}Inf"


def _call(node: Node, args: Sequence[str]) -> str:
    if node.operation == "number":
        return _number(node.detail)
    if node.operation == "item":
        return f"{args[0]}[[{node.detail + 1}]]"
    more = ["length(x)"] * (node.operation == "seed")
    return f"{_BUILT_IN.get(node.operation, f'k_{node.operation}')}({', '.join([*args, *more])})"
