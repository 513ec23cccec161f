"""Lifetimes as the likelihood sees them: an interval, an entry time and a weight for each row."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gompsym.errors import InputError
from gompsym.inference.data_cells import Floats, as_column, flags, numbers

if TYPE_CHECKING:
    from gompsym.families import Family


class Data:
    """Observed lifetimes, which may be censored, left-truncated and weighted.

    Give `time`, with `event` (1 observed, 0 right-censored) if any time is censored; or give `lower` and
    `upper`, which are equal for an exact time, with `upper = inf` for a right-censored one. `entry` is the
    time from which a row was under observation, and `weight` is the number of times that it occurs.

    >>> Data(time=[3, 5, 8], event=[1, 1, 0])
    <Data: 3 observations (2 exact, 1 right-censored)>
    """

    lower: Floats
    """The time is past this; an interval that begins before its entry is cut there."""
    upper: Floats
    entry: Floats
    """-inf where a row is not truncated."""
    weight: Floats
    name: str
    source: str
    """Whom to credit for a bundled set; for a table, the columns that were read."""

    def __init__(
        self,
        time: Any = None,
        event: Any = None,
        entry: Any = None,
        weight: Any = None,
        *,
        lower: Any = None,
        upper: Any = None,
        name: str = "",
        source: str = "",
        _rows: NDArray[np.int_] | None = None,
    ) -> None:
        self.name, self.source, self._rows = name, source, _rows
        given = {
            "time": time,
            "event": event,
            "lower": lower,
            "upper": upper,
            "entry": entry,
            "weight": weight,
        }
        cells = {what: as_column(column, what) for what, column in given.items() if column is not None}
        if cells.keys() - {"entry", "weight"} not in ({"time"}, {"time", "event"}, {"lower", "upper"}):
            raise InputError("Data takes time, with event if any time is censored; or else lower and upper.")
        lengths = {what: len(column) for what, column in cells.items()}
        if len(set(lengths.values())) > 1:
            listed = ", ".join(f"{what} has {length}" for what, length in lengths.items())
            raise InputError(f"Every column needs one value for each row, but {listed}.")
        if not (size := max(lengths.values())):
            raise InputError(f"{name or 'The data'}: there are no observations.")
        values = {
            what: numbers(column, what, self.place) for what, column in cells.items() if what != "event"
        }
        self._timed = "time" in values
        if self._timed:
            self.lower = self.upper = values["time"]
            self._refuse(np.isinf(self.lower), "time is {lower}. Give the last time seen, with event 0.")
            if "event" in cells:
                self.upper = np.where(flags(cells["event"], "event", self.place), self.lower, np.inf)
        else:
            self.lower, self.upper = values["lower"], values["upper"]
        self.entry = values.get("entry", np.broadcast_to(-np.inf, size))
        self.weight = values.get("weight", np.broadcast_to(1.0, size))
        self._validate()
        self._given_lower, self.lower = self.lower, np.maximum(self.lower, self.entry)
        self.entry, self.weight = np.ascontiguousarray(self.entry), np.ascontiguousarray(self.weight)
        for array in (self.lower, self.upper, self.entry, self.weight):
            array.flags.writeable = False

    def __len__(self) -> int:
        """The number of rows."""
        return len(self.lower)

    @cached_property
    def size(self) -> float:
        """The number of observations: the sum of the weights."""
        return float(self.weight.sum())

    @cached_property
    def exact(self) -> NDArray[np.bool_]:
        """Which rows are exact times."""
        return np.asarray(self.lower == self.upper)

    @cached_property
    def complete(self) -> bool:
        """Whether every time is exact and none is truncated, so that `lower` is a plain sample."""
        untruncated = np.isneginf(self.entry) | ((self.entry == 0) & (self.lower.min() >= 0))
        return bool(self.exact.all() and untruncated.all())

    def place(self, index: int) -> str:
        """Name a row as its user knows it, from its index: "lifetimes.csv, row 17"."""
        return row_name(self.name, self._rows, index)

    def check_support(self, family: "Family") -> None:
        """Raise an InputError that names the first row that the family cannot give."""
        first, last = float(family.support.lower), float(family.support.upper)
        lower, upper = self._given_lower, self.upper
        outside = f"the support of {family.name} is {family.support}"
        checks: list[tuple[NDArray[np.bool_], Floats, str, str]] = []
        start, end = ("time", "time") if self._timed else ("lower", "upper")
        if first >= 0:
            for times, what in ((lower, start), (upper, end), (self.entry, "entry")):
                negative = (times < 0) & np.isfinite(times)
                checks.append((negative, times, what, f"Times cannot be negative: {outside}"))
        impossible = f"That cannot happen: {outside}"
        checks.append(((upper < first) | ((upper == first) & ~self.exact), upper, end, impossible))
        late = (lower > last) | ((lower == last) & ~self.exact)
        checks.append((late & ~(np.isinf(upper) & family.defective), lower, start, impossible))
        checks.append(((self.entry >= last) & (not family.defective), self.entry, "entry", impossible))
        faults = [(int(bad.argmax()), times, what, why) for bad, times, what, why in checks if bad.any()]
        if faults:
            row, times, what, why = min(faults, key=lambda fault: fault[0])
            raise InputError(f"{self.place(row)}: {what} is {times[row]:.15g}. {why}.")

    def __str__(self) -> str:
        right = np.isposinf(self.upper)
        left = ~self.exact & ~right & (np.isneginf(self.lower) | (self.lower == 0))
        kinds = {
            "exact": self.exact,
            "right-censored": right,
            "left-censored": left,
            "interval-censored": ~(self.exact | right | left),
            "left-truncated": np.isfinite(self.entry) & (self.entry != 0),
        }
        counts = ", ".join(f"{self.weight @ rows:.12g} {kind}" for kind, rows in kinds.items() if rows.any())
        text = f"{self.size:.12g} observation{'s' * (self.size != 1)}"
        return text if self.complete else f"{text} ({counts})"

    def __repr__(self) -> str:
        return f"<Data{' ' * bool(self.name)}{self.name}: {self}>"

    def _validate(self) -> None:
        lower, upper, entry, weight = self.lower, self.upper, self.entry, self.weight
        self._refuse(lower > upper, "lower is {lower} and upper is {upper}. Lower cannot be past upper.")
        self._refuse(
            np.isinf(lower) & (lower == upper), "lower and upper are both {lower}. One must be finite."
        )
        self._refuse(np.isposinf(entry), "entry is inf. It must be a time at which the row was seen.")
        self._refuse(
            (lower < entry) & ((upper <= entry) | np.isinf(upper)),
            ("time is {lower}" if self._timed else "the interval is {lower} to {upper}")
            + " and entry is {entry}. A row cannot end before it enters; count both from the same origin.",
        )
        self._refuse((weight < 0) | np.isinf(weight), "weight is {weight}. It must be finite, and 0 or more.")
        if not weight.any():
            raise InputError(f"{self.name or 'The data'}: every weight is 0, so there are no observations.")

    def _refuse(self, bad: NDArray[np.bool_], message: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            known = [what for what in ("lower", "upper", "entry", "weight") if hasattr(self, what)]
            cells = {what: f"{getattr(self, what)[row]:.15g}" for what in known}
            raise InputError(f"{self.place(row)}: {message.format_map(cells)}")


def row_name(name: str, rows: NDArray[np.int_] | None, index: int) -> str:
    """Name the row at this index, where `rows` holds each one's number in its file."""
    row = f"row {index + 1 if rows is None else rows[index]}"
    return f"{name}, {row}" if name else row
