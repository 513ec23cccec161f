"""The single edit, if there is one, that makes a failing formula hold."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import islice

from mpmath import mp

from gompsym.claims import numbers
from gompsym.claims.code import Point
from gompsym.claims.comparing import Trial, shared_digits
from gompsym.claims.compiler import Compiler
from gompsym.claims.edits import SLIPS, Site, sites, spell
from gompsym.claims.effort import Expired, allowance, check_time, settle, time_left
from gompsym.claims.judging import judge
from gompsym.claims.model import Formula, Statement
from gompsym.claims.numbers import Value
from gompsym.claims.verdicts import Repair
from gompsym.errors import GompsymError
from gompsym.formulas.syntax import Node, spelling

_SEARCH = 0.8
"""Seconds in which edits are screened. The one that passes is then judged like any claim."""
_SCREENING_BITS = 40


@dataclass(frozen=True)
class _Part:
    """A formula that may be edited: the printed one or a definition, and how to put an edited one back."""

    name: str
    formula: Formula
    arguments: tuple[str, ...]
    put: Callable[[Formula], Statement]


def find_repair(trial: Trial, point: Point | None) -> Repair | None:
    """Return an edit with which the statement holds. `point` is where it fails, unless a name is unbound."""
    statement = trial.statement
    if (
        statement.printed is None
        or statement.relation not in ("=", "~")
        or statement.rounded
        or statement.exists
    ):
        return None
    spare = time_left() - _SEARCH
    with suppress(Expired, GompsymError, RecursionError):
        true = _true_value(trial, point)
        passes = partial(_passes, Compiler(statement, sharing=True), point, true)
        for part, slip, site, node in _candidates(trial, point, true):
            if time_left() < spare:
                break
            tree = site.put(node)
            edited = part.put(replace(part.formula, tree=tree))
            if passes(edited) and _holds(edited):
                place = f"{part.name and f'in {part.name}, '}{_change(site.node, node)}"
                return Repair(f"{slip}: {place}", f"{part.name and f'{part.name} = '}{spell(tree)}")
    return None


def _true_value(trial: Trial, point: Point | None) -> Value | None:
    """Return the value that an edited formula must have at the point, if it is as simple as that."""
    if point is None or trial.statement.relation == "~" or trial.moving in trial.printed.needs:
        return None
    with mp.workprec(2 * _SCREENING_BITS):
        return trial.value(trial.quantity, point, trial.directions(point)[0], _SCREENING_BITS)


def _candidates(
    trial: Trial, point: Point | None, true: Value | None
) -> Iterator[tuple[_Part, str, Site, Node]]:
    statement, parts = trial.statement, list(_parts(trial))
    plain = [name for name in statement.definitions if not name.endswith("()")]
    known = [*statement.letters.values(), *statement.constants, *statement.variables, "x"]
    names = [*(known if point is None else filter(str.isidentifier, point)), *plain]
    if point is None:
        for part in parts:
            for site in sites(part.formula.tree, [*names, *part.arguments]):
                if site.node.kind == "name" and spelling(site.node.text) in trial.sampler.unbound:
                    slip = "a swapped symbol"
                    yield from ((part, slip, site, node) for node in SLIPS[slip](site))
        return
    for slip, edits in SLIPS.items():
        for part in parts:
            for site in sites(part.formula.tree, [*names, *part.arguments]):
                yield from ((part, slip, site, node) for node in edits(site))
        if slip == "a number" and true is not None:
            yield from _rescaled(trial, parts[0], point, true)


def _rescaled(
    trial: Trial, part: _Part, point: Point, true: Value
) -> Iterator[tuple[_Part, str, Site, Node]]:
    """Yield the printed formula times the simple fraction by which it is off, if there is one."""
    try:
        with allowance(_SEARCH / 4):
            ratio = numbers.divide(true, settle(partial(trial.printed.run, point), _SCREENING_BITS))
        factor = Fraction(float(numbers.middle(ratio))).limit_denominator(100)
    except (Expired, GompsymError, OverflowError):
        return
    if 0 < factor < 1000 and factor != 1:
        site = next(sites(part.formula.tree, []))
        above, below = (Node("number", 1, str(number)) for number in factor.as_integer_ratio())
        pieces = (
            [above] * (factor.numerator > 1)
            + [site.node]
            + [Node("reciprocal", 1, "", (below,))] * (factor.denominator > 1)
        )
        yield part, "a dropped factor", site, Node("product", 1, "", tuple(pieces))


def _parts(trial: Trial) -> Iterator[_Part]:
    """Yield the printed formula, and the definitions that it uses and the quantity does not."""
    statement = trial.statement
    assert statement.printed and statement.quantity
    yield _Part("", statement.printed, (), lambda formula: replace(statement, printed=formula))
    printed, quantity = Compiler(statement), Compiler(statement)
    printed.compile(statement.printed)
    quantity.compile(statement.quantity)
    for key in reversed([key for key in printed.used if key not in quantity.used]):
        for index, line in enumerate(statement.definitions[key].branches):
            arguments = tuple(each for each in line.arguments if isinstance(each, str))
            yield _Part(line.head(key), line.formula, arguments, partial(_redefined, statement, key, index))


def _redefined(statement: Statement, key: str, index: int, formula: Formula) -> Statement:
    lines = list(statement.definitions[key].branches)
    lines[index] = replace(lines[index], formula=formula)
    definition = replace(statement.definitions[key], branches=tuple(lines))
    return replace(statement, definitions={**statement.definitions, key: definition})


def _passes(shared: Compiler, point: Point | None, true: Value | None, edited: Statement) -> bool:
    """Say whether an edited statement is right where the printed one is not, or at its own first point."""
    check_time()
    assert edited.printed
    with suppress(Expired, GompsymError, RecursionError), allowance(_SEARCH / 4):
        if point is None or true is None:
            trial = Trial(edited)
            if point is None:
                return not trial.sampler.unbound and any(
                    trial.at(p).kind == "agrees" for p in islice(trial.sampler.points(1), 1)
                )
            return trial.printed.needs <= point.keys() and trial.at(point).kind == "agrees"
        same = edited.definitions is shared.statement.definitions
        code = (shared if same else Compiler(edited)).compile(edited.printed)
        if code.needs <= point.keys():
            with mp.workprec(2 * _SCREENING_BITS + 32):
                return shared_digits(code.run(point), true) >= 9
    return False


def _holds(edited: Statement) -> bool:
    with suppress(GompsymError), allowance(_SEARCH * 5):
        return judge(Trial(edited))[0].verdict == "holds"
    return False


def _change(old: Node, new: Node) -> str:
    """Say what an edit does, naming only the part that it touches."""
    if new.kind == "negative" and new.children[0] is old:
        return f"at column {_start(old)}, a minus belongs before {_brief(old)}"
    if old.kind == "negative" and old.children[0] is new:
        return f"at column {old.column}, the minus before {_brief(new)} should be a plus"
    gone = [child for child in old.children if all(child is not other for other in new.children or (new,))]
    if old.kind in ("sum", "product") and len(gone) == 1 and len(new.children or (new,)) < len(old.children):
        piece = gone[0].children[0] if gone[0].kind in ("negative", "reciprocal") else gone[0]
        return f"at column {_start(piece)}, the {'term' if old.kind == 'sum' else 'factor'} {_brief(piece)} should go"
    return f"at column {_start(old)}, {_brief(old)} should be {_brief(new)}"


def _start(node: Node) -> int:
    return min([node.column, *map(_start, node.children)])


def _brief(node: Node) -> str:
    text = spell(node)
    return text if len(text) <= 60 else f"{text[:28]} ... {text[-28:]}"
