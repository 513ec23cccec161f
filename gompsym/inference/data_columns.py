"""Which column of a table is which: as the user chose, or as its header says beyond doubt."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from gompsym.errors import InputError, suggestion
from gompsym.inference.data_cells import flag, is_missing, is_number, number, shown

Choices = Mapping[str, str | int]
"""The user's column for a role: its name, its number from 1, or "" for none."""

_NAMES = {
    "time": "time|times|duration|durations|lifetime|lifetimes|futime|survival time|failure time|event time"
    "|time to event|time to failure|exit|exit time|stop|tstop",
    "event": "event|events|status|observed|event observed|e|delta|dead|death|died|failed|failure|fustat",
    "censored": "censored|is censored|right censored",
    "entry": "entry|entry time|entry age|enter|truncation|left truncation",
    "weight": "weight|weights|freq|frequency|count|counts",
    "lower": "lower|left|lower bound",
    "upper": "upper|right|upper bound",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split("|")}
_LIKELY_TIME = re.compile(r"t|x|life|values?|(hour|day|week|month|year|cycle)s|.*\b(life)?times?\b.*")
# Published data use each of these names in two senses, and to pass over one would change the fit.
_DOUBTFUL = {
    "event": re.compile(r".*\b(cens|censor\w*|cnsr)\b.*"),
    "entry": re.compile(r"t?start|start (time|age)|.*\b(entry|trunc\w*)\b.*"),
    "weight": re.compile(r"w|wt|n|f|number|deaths|failures"),
}


def normal(name: object) -> str:
    """Return a column's name without its case, punctuation and unit: "Time_ (days)" is "time"."""
    text = re.sub(r"[(\[][^(\[]*[)\]]", "", unicodedata.normalize("NFKC", str(name)[:200])).casefold()
    return " ".join(re.findall(r"[^\W_]+", text))


def is_known(name: object, choices: Choices) -> bool:
    """Whether a cell is the name of a column that may be wanted, and so marks the header."""
    text = normal(name)
    chosen = {normal(choice) for choice in choices.values() if not is_number(choice)}
    return bool(text) and (text in _ROLES or text in ("t", "x") or text in chosen)


def is_flags(cells: Sequence[Any]) -> bool:
    """Whether the cells are all yes or no."""
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and all(flag(cell) is not None for cell in filled)


def is_index(cells: Sequence[Any]) -> bool:
    """Whether the cells number the rows."""
    values = [number(str(cell)) for cell in cells]
    steps = (a is not None and b == a + 1 for a, b in pairwise(values))
    return len(values) > 1 and values[0] in (0, 1) and all(steps)


def choose_columns(
    names: Sequence[str], samples: Sequence[Sequence[Any]], choices: Choices, where: str
) -> dict[str, int]:
    """Return the index of the column for each role. `samples` holds each column's first cells."""
    found = {role: _find(names, choice, role, where) for role, choice in choices.items() if choice != ""}
    if len(set(found.values())) < len(found):
        raise InputError(f"{where}: one column is chosen twice. Each can play one part.")
    if not found and len(names) == 1:
        return {"time": 0}
    settled = set(choices)
    for chosen, excluded in (
        ({"time"} & found.keys(), {"lower", "upper"}),
        ({"lower", "upper"} & found.keys(), {"time", "event", "censored"}),
        ({"event", "censored"} & choices.keys(), {"event", "censored"}),
    ):
        settled |= excluded if chosen else set()
    for role in _NAMES:
        named = [
            i for i, name in enumerate(names) if _ROLES.get(normal(name)) == role and i not in found.values()
        ]
        if role not in settled and named:
            found[role] = _only(named, names, role, where)
    spare = [i for i in range(len(names)) if i not in found.values()]
    measured = [
        i
        for i in spare
        if any(map(is_number, samples[i]))
        and not (is_flags(samples[i]) or is_index(samples[i]) or normal(names[i]) in ("", "id"))
    ]
    if not found.keys() & {"time", "lower", "upper"}:
        likely = [i for i in spare if _LIKELY_TIME.fullmatch(normal(names[i]))]
        likely = [i for i in likely if i in measured or not measured]
        found["time"] = _only(likely or measured, names, "time", where)
    _check_roles(found, where)
    spare = [i for i in spare if i not in found.values()]
    for role, doubtful in _DOUBTFUL.items():
        if role in settled or role in found or (role == "event" and found.keys() & {"censored", "lower"}):
            continue
        for i in spare:
            unnamed_event = role == "event" and "time" not in choices and is_flags(samples[i])
            if doubtful.fullmatch(normal(names[i])) or (unnamed_event and not is_index(samples[i])):
                raise _doubt(names[i], role, where)
    covariates = set(measured) & set(spare)
    if covariates and "weight" in found.keys() - settled and normal(names[found["weight"]]) == "weight":
        raise _doubt(names[found["weight"]], "weight", where)  # beside other covariates, it may be a mass
    return {role: found[role] for role in _NAMES if role in found}


def _find(names: Sequence[str], choice: str | int, role: str, where: str) -> int:
    text = str(choice).strip()
    for spelling in (str.strip, str.casefold, normal):
        if named := [i for i, name in enumerate(names) if spelling(name) == spelling(text) != ""]:
            return _only(named, names, role, where)
    if re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise InputError(
        f"{where}: there is no column {text!r} for {role}.{suggestion(text, names)} "
        f"The columns, numbered from 1, are {_listed(names)}."
    )


def _only(candidates: Sequence[int], names: Sequence[str], role: str, where: str) -> int:
    if len(candidates) == 1:
        return candidates[0]
    among = _listed([names[i] for i in candidates] or names)
    raise InputError(
        f"{where}: it is ambiguous which column is the {role}, among {among}. "
        f"Choose it by name or number with --{role}."
    )


def _check_roles(found: Mapping[str, int], where: str) -> None:
    roles = [role for role in _NAMES if role in found and role not in ("entry", "weight")]
    if roles not in (["time"], ["time", "event"], ["time", "censored"], ["lower", "upper"]):
        raise InputError(
            f"{where}: there are columns for {', '.join(roles)}. Choose either --time, with one of --event "
            "and --censored if any time is censored, or both --lower and --upper."
        )


def _doubt(name: str, role: str, where: str) -> InputError:
    name = shown(name)
    use = {
        "event": f"--event {name} if 1 marks an observed time, --censored {name} if it marks a censored one",
        "entry": f"--entry {name} if it is the time from which a row was observed",
        "weight": f"--weight {name} if it counts how often a row occurs",
    }[role]
    return InputError(f"{where}: the column {name} is ambiguous. Give {use}, or --{role} '' to leave it out.")


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(shown, names[:12])) + ", ..." * (len(names) > 12)
