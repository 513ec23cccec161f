"""The shape of a function, read from its values on a grid that runs far into both ends of its range."""

import math
from contextlib import suppress
from functools import partial
from itertools import groupby, pairwise

from gmpy2 import mpq
from mpmath import mp

from gompsym.claims import numbers
from gompsym.claims.analysis import Function, spread
from gompsym.claims.code import Point
from gompsym.claims.comparing import Outcome, Trial
from gompsym.claims.effort import BITS, Settler
from gompsym.claims.model import SHAPES
from gompsym.claims.numbers import Diverges, Undefined, Value, show
from gompsym.claims.quantities import landmark
from gompsym.errors import ComputationError

_LEVELS = [mpq(level) for level in ("0.000001", "0.01", "0.15", "0.5", "0.9", "0.999999")]
_STEPS = 8
_BITS = 56
_WORDS = {1: "rises", -1: "falls"}


def shape_at(trial: Trial, point: Point) -> Outcome:
    """Say whether the quantity has one of the statement's shapes."""
    grid, bulk = (_admitted(trial, point, places) for places in _grid(trial, point))
    if len(grid) < 8:
        return Outcome("skipped", "too few values meet the conditions")
    f = trial.function(trial.quantity, point)
    bits = BITS if "constant" in trial.statement.shape else _BITS
    centre = grid.index(bulk[0]) if bulk else len(grid) // 2
    try:
        Settler()(partial(f, grid[centre]), bits)
    except ComputationError as error:
        kinds: dict[type, str] = {Undefined: "undefined", Diverges: "diverges"}
        return Outcome(kinds.get(type(error), "skipped"), str(error))
    if "changes-sign" in trial.statement.shape:
        coarse = _outwards(f, grid[centre::6], 16) | _outwards(f, grid[centre::-6], 16)
        if _changes_sign(coarse):
            return Outcome("agrees")
    values = _outwards(f, grid[centre:], bits) | _outwards(f, grid[:centre][::-1], bits)
    places = sorted(values)
    if len(places) < len(grid) // 3:
        return Outcome("skipped", "too few values could be computed")
    reached = [_has_reached(grid[::side], places[::side], bulk[::side]) for side in (1, -1)]
    outcome = _judged(trial, values, reached)
    if outcome.kind != "wrong":
        return outcome
    # A turn can lie very far out: a lognormal hazard peaks near exp(-sdlog^2).
    for end, last in zip(trial.sampler.range(trial.statement.along, point), (grid[0], grid[-1]), strict=True):
        if last in values:
            factors = [mpq(10) ** power for power in (40, 120, 400, 1200)]
            beyond = [last * k if abs(end) == math.inf else end + (last - end) / k for k in factors]
            values |= _outwards(f, _admitted(trial, point, beyond), bits)
    return _judged(trial, values, reached)


def _admitted(trial: Trial, point: Point, places: list[Value]) -> list[Value]:
    """Return the places that meet the statement's conditions."""
    name, admitted = trial.statement.along, []
    for place in places:
        with suppress(ComputationError):
            admitted += [place] * trial.sampler.admits({**point, name: place}, name)
    return admitted


def _outwards(f: Function, places: list[Value], bits: int) -> dict[Value, Value]:
    """Return the values at the places, as far as the numerics reach."""
    settler, values = Settler(), {}
    with suppress(ComputationError):
        for place in places:
            if not numbers.is_infinite(value := settler(partial(f, place), bits)):
                values[place] = value
    return values


def _grid(trial: Trial, point: Point) -> tuple[list[Value], list[Value]]:
    """Return the grid, and those of its points that are quantiles of the family."""
    statement, name = trial.statement, trial.statement.along
    lower, upper = trial.sampler.range(name, point)
    ends = [numbers.within(mp.mpf(end), 0) if abs(end) == math.inf else mpq(end) for end in (lower, upper)]
    grid, bulk = spread(*ends), []
    if statement.family and trial.sampler.follows_quantiles(name):
        parameters = tuple(numbers.rational(point[letter]) for letter in statement.letters.values())
        marks = sorted({landmark(statement.family, parameters, level) for level in _LEVELS})
        bulk = [mark for mark in marks if lower < mark < upper]
        grid += [left + (right - left) * k / _STEPS for left, right in pairwise(bulk) for k in range(_STEPS)]
        if len(bulk) > 1:
            width = bulk[-1] - bulk[0]
            grid += [bulk[-1] + width * (2**k - 1) / 4 for k in range(12)]
            grid += [bulk[0] - width * (2**k - 1) / 4 for k in range(12)]
            if lower > -math.inf:
                grid += [lower + (mark - lower) / 10**k for mark in bulk[:4] for k in (1, 2, 4)]
                grid += [lower + (bulk[0] - lower) / 10**k for k in (8, 16, 32, 64)]
    return sorted({place for place in (*grid, *bulk) if lower < place < upper}), bulk


def _has_reached(grid: list[Value], places: list[Value], bulk: list[Value]) -> bool:
    """Say whether the values run far enough towards the end at which these lists start."""
    missing = grid.index(places[0])
    return missing <= 2 or bool(bulk and grid.index(bulk[0]) - missing >= 2)


def _changes_sign(values: dict[Value, Value]) -> bool:
    return {1, -1} <= {numbers.sign(value) for value in values.values()}


def _judged(trial: Trial, values: dict[Value, Value], reached: list[bool]) -> Outcome:
    statement, name = trial.statement, trial.statement.along
    if "changes-sign" in statement.shape and _changes_sign(values):
        return Outcome("agrees")
    with mp.workprec(2 * BITS):
        steps = [
            (numbers.sign(numbers.subtract(values[b], values[a])), a, b) for a, b in pairwise(sorted(values))
        ]
    runs = [list(run) for _, run in groupby((step for step in steps if step[0]), key=lambda step: step[0])]
    pattern = tuple(run[0][0] for run in runs)
    wanted = [each for shape in statement.shape if (each := SHAPES[shape]) is not None]
    if pattern in wanted:
        return Outcome("agrees")
    span = f"{name} from {show(min(values), 3)} to {show(max(values), 3)}"
    if not wanted:
        found = Outcome("wrong", f"it keeps its sign at {len(values)} values of {span}")
        return found if all(reached) else Outcome("skipped", found.reason)
    description = ", then ".join(
        f"{_WORDS[run[0][0] or 0]}"
        + (f" until about {name} = {show(run[-1][2], 3)}" if run is not runs[-1] else "")
        for run in runs[:5]
    )
    reason = f"it {description or 'is constant'} (seen at {len(values)} values of {span})"
    if any(_could_extend(pattern, shape, reached) for shape in wanted):
        return Outcome("skipped", reason)
    ends = [pattern[side] if pattern else 0 for side in (0, -1)]
    at_fault = [
        end
        for end, seen, side, far in zip(("starts", "ends"), ends, (0, -1), reached, strict=True)
        if far and all((shape[side] if shape else 0) != seen for shape in wanted)
    ]
    return Outcome("wrong", reason, faults=frozenset(at_fault))


def _could_extend(pattern: tuple[int | None, ...], shape: tuple[int, ...], reached: list[bool]) -> bool:
    """Say whether the runs that are missing could lie beyond an end that was not reached."""
    return any(
        shape[start : start + len(pattern)] == pattern
        and (start == 0 or not reached[0])
        and (start + len(pattern) == len(shape) or not reached[1])
        for start in range(len(shape) + 1)
    )
