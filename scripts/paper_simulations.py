"""Rerun the papers' four simulation studies, and set our figures beside the printed ones.

python scripts/paper_simulations.py                    # every design, 30 replicates each
python scripts/paper_simulations.py bg --full --checkpoints studies
"""

import argparse
import sys
import tomllib
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import gompsym as gs
from gompsym.cli.common import progress
from gompsym.reports.simulation import endings, simulation_text, with_error
from gompsym.reports.tables import aligned

DESIGNS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
QUICK_REPLICATES = 30
FIGURES = {"mean": "mean", "mse": "MSE", "empirical_se": "empirical s.e.", "information_se": "estimated s.e."}


def sizes_of(row: dict[str, Any], full: bool) -> list[int]:
    """Return a row's sample sizes; of a curve, only its ends and middle unless `full`."""
    if "size" in row:
        return [row["size"]]
    sizes = list(range(row["sizes"]["from"], row["sizes"]["to"] + 1, row["sizes"]["step"]))
    return sizes if full else [sizes[0], sizes[len(sizes) // 2], sizes[-1]]


def beside(design: dict[str, Any], printed: dict[str, Any], results: list[dict[str, Any]]) -> Iterator[str]:
    """Yield a table of our figures and a printed row's. A star marks one over three Monte Carlo errors away."""
    keys = [key for key in FIGURES if key in printed]
    ours = {row["parameter"]: row for row in results if row["size"] == printed["size"]}
    table = [["parameter", "true", "median", *(title for key in keys for title in (FIGURES[key], "printed"))]]
    for i, name in enumerate(design["parameters"]):
        row = ours[name]
        table.append([name, f"{row['true']:g}", with_error(row["median"], None)])
        for key in keys:
            error = row["bias_mcse" if key == "mean" else f"{key}_mcse"]
            far = error is not None and abs(printed[key][i] - row[key]) > 3 * error
            table[-1] += [with_error(row[key], error), f"{printed[key][i]:g}{'*' if far else ' '}"]
    yield f"n = {printed['size']}: {endings(list(ours.values()))}"
    yield from (f"  {line}" for line in aligned(table))


def rerun(label: str, design: dict[str, Any], options: argparse.Namespace) -> None:
    """Run and print one study for each set of true values in a design."""
    replicates = options.replicates or (design["replicates"] if options.full else QUICK_REPLICATES)
    print(f"== {design['source']}: {replicates} replicates of the paper's {design['replicates']}\n")
    ordered = sorted(design["rows"], key=lambda row: row["true"])
    for number, (truth, group) in enumerate(groupby(ordered, key=lambda row: row["true"]), 1):
        rows = list(group)
        sizes = [size for row in rows for size in sizes_of(row, options.full)]
        name = f"{label}-{number}-{len(sizes)}x{replicates}-seed{options.seed}"
        with progress(name) as update:
            study = gs.simulate(
                design["family"],
                dict(zip(design["parameters"], truth, strict=True)),
                sizes,
                replicates,
                options.seed,
                methods=design["methods"],
                jobs=options.jobs,
                dask=options.dask,
                checkpoint=options.checkpoints and options.checkpoints / f"{name}.jsonl",
                progress=update,
            )
        for row in rows:
            text = "\n".join(beside(design, row, study.results)) if "mean" in row else simulation_text(study)
            print(text, end="\n\n", flush=True)


def main(arguments: list[str] | None = None) -> None:
    """Run the designs that were asked for."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"of {', '.join(DESIGNS)}; by default all")
    parser.add_argument("--full", action="store_true", help="every size, and as many replicates as the paper")
    parser.add_argument("--replicates", type=int, metavar="N")
    parser.add_argument("--seed", type=int, default=1, metavar="N")
    parser.add_argument("--jobs", type=int, metavar="N")
    parser.add_argument("--dask", metavar="ADDRESS", help="a Dask scheduler to run on")
    parser.add_argument(
        "--checkpoints", type=Path, metavar="FOLDER", help="keep finished work here, and resume"
    )
    options = parser.parse_args(arguments)
    for paper in set(options.papers) - DESIGNS.keys():
        parser.error(f"{paper!r} has no simulation study. Choose from {', '.join(DESIGNS)}.")
    print("Monte Carlo errors are in brackets; * marks a printed figure more than three of them from ours.\n")
    try:
        for paper in options.papers or DESIGNS:
            for design in DESIGNS[paper]:
                rerun(f"{paper}-{design['methods'][0]}", design, options)
    except gs.GompsymError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
