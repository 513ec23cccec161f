"""The options that choose a data set and its columns, for every command that takes data."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from gompsym.errors import InputError

_DATA_HELP = "A bundled set (aarset, ...), a file (CSV, TSV, xlsx, plain numbers), or - for standard input."
_OPTIONS = {
    "time": ("COLUMN", "The column of times, by name or number; 'all' reads every number as a time."),
    "event": ("COLUMN", "The column where 1 marks an observed time, and 0 a right-censored one."),
    "censored": ("COLUMN", "The column where 1 marks a right-censored time."),
    "entry": ("COLUMN", "The column of left-truncation times."),
    "weight": ("COLUMN", "The column that counts how often each row occurs."),
    "lower": ("COLUMN", "The column of lower bounds, for censoring to intervals."),
    "upper": ("COLUMN", "The column of upper bounds; inf is right-censored."),
    "decimal": ("MARK", "The decimal mark, '.' or ',', where the file does not show which."),
    "sheet": ("SHEET", "The workbook's sheet, by name or number."),
}


def with_data(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's parameter `data` into --data and the column options, and pass it the loaded Data.

    With a default of None, --data is optional.
    """
    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.name == "data":
            parameters.append(_option("data", "NAME|FILE", _DATA_HELP, parameter.default))
            parameters += [_option(name, *texts, None) for name, texts in _OPTIONS.items()]
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    @functools.wraps(command)
    def run(*, data: str | None, **arguments: Any) -> None:
        options = {name: value for name in _OPTIONS if (value := arguments.pop(name)) is not None}
        if data is None:
            if options:
                raise InputError(f"--{next(iter(options))} needs --data.")
            return command(data=None, **arguments)
        from gompsym.inference.data_reading import read_data

        return command(data=read_data(sys.stdin.buffer if data == "-" else data, **options), **arguments)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _option(name: str, metavar: str, text: str, default: Any) -> inspect.Parameter:
    annotation = Annotated[str | None, typer.Option(f"--{name}", metavar=metavar, help=text)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
