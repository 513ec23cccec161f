"""The reference points, which every target must pass."""

import json
from pathlib import Path

import numpy as np

import gompsym as gs

POINTS = json.loads((Path(__file__).parent / "reference" / "points.json").read_text())


def row_id(row):
    return f"{row['family']}-{row['kind']}"


def family_of(row):
    return (
        gs.Family(row["family"], row["cdf"], list(row["parameters"]))
        if "cdf" in row
        else gs.family(row["family"])
    )


def values_of(row):
    return [float(value) for value in row["parameters"].values()]


def assert_derivatives_pass(row, point, score, hessian):
    scale = np.array(row["scale"])
    for ours, true, size in (
        (score, point["score"], scale),
        (hessian, point["hessian"], np.outer(scale, scale)),
    ):
        assert np.max(np.abs(ours - np.array(true)) * size) <= 1e-10 * max(1, np.max(np.abs(true) * size)), (
            point["x"]
        )
