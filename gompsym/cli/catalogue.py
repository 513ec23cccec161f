"""`gompsym list`."""

from dataclasses import asdict

from gompsym.cli.common import JsonOption, print_json
from gompsym.families.index import Shelf, describe, shelf

_SHELVES: tuple[Shelf, ...] = ("families", "baselines", "generators")


def list_catalogue(json: JsonOption = False) -> None:
    """List the catalogue's families, baselines and generators.

    \b
    Example:
      gompsym list
    """
    shelves = {name: [describe(path) for path in shelf(name).values()] for name in _SHELVES}
    if json:
        print_json({name: [asdict(entry) for entry in entries] for name, entries in shelves.items()})
        return
    for name, entries in shelves.items():
        print(name.capitalize())
        for entry in entries:
            print(f"  {entry.name:25}{' '.join(entry.parameters):24}{entry.definition}")
        print()
    print("Any <generator>-<family> name works too: oll-weibull, beta-normal, mo-kumaraswamy-lomax.")
