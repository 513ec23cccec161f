"""A study's checkpoint: lines of JSON, the design first and then each finished block.

Lines are only ever added. One that a crash cut short, or that was damaged later, fails its checksum and is run again.
"""

import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gompsym.codegen.kernels import kernels
from gompsym.errors import InputError
from gompsym.formulas.files import FORMAT, write_atomically
from gompsym.inference.data_cells import Floats
from gompsym.inference.simulation.study import STATUSES, Block, Estimates, Study

_KIND = "gompsym simulation checkpoint"
_REMEDY = "Give this study a checkpoint file of its own."


class Checkpoint:
    """The file of one study. `design` is the one that it holds, and is empty for a new file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint is {path!r}. Give a file's path.")
        self.path = Path(path)
        self.design = self._read_design()

    def claim(self, study: Study) -> None:
        """Start the file for this study, or raise an InputError if it is another's."""
        design = study.as_dict() | {"domains": [str(domain) for domain in study.family.domains.values()]}
        probe = _probe(study)
        if not self.design:
            self.design = design | {"probe": probe}
            write_atomically(
                self.path, json.dumps({"format": FORMAT, "kind": _KIND, "study": self.design}) + "\n"
            )
            return
        for key, value in design.items():
            if json.dumps(stored := self.design.get(key)) != json.dumps(value):
                raise InputError(
                    f"{self.path}: this is the checkpoint of another study: it has {key} {stored!r}, "
                    f"not {value!r}. {_REMEDY}"
                )
        if not _agree(self.design.get("probe"), probe):
            raise InputError(
                f"{self.path}: this is the checkpoint of another study: {study.family.name} was defined "
                f"otherwise, or its samples were drawn otherwise. {_REMEDY}"
            )

    def blocks(self) -> Iterator[tuple[Block, Estimates]]:
        """Yield each sound block that the file holds."""
        with self.path.open("rb") as file:
            for line in file:
                try:
                    record = json.loads(line)
                    if record.pop("crc32") != _checksum(record, self.design):
                        continue
                    status = np.array(
                        [[STATUSES.index(word) for word in row] for row in record["status"]], np.int8
                    )
                    part = Estimates(
                        status, np.array(record["estimates"], float), np.array(record["errors"], float)
                    )
                except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
                    continue
                yield Block(record["size"], record["first"], status.shape[1]), part

    def add(self, block: Block, part: Estimates) -> None:
        """Append a block, and wait until it is on the disk."""
        record = {
            "size": block.size,
            "first": block.first,
            "status": [[STATUSES[code] for code in row] for row in part.status],
            "estimates": _nullable(part.values),
            "errors": _nullable(part.errors),
        }
        line = json.dumps(record | {"crc32": _checksum(record, self.design)}, separators=(",", ":"))
        try:
            with self.path.open("ab+") as file:
                file.seek(-1, os.SEEK_END)
                torn = file.read(1) != b"\n"
                file.write(b"\n" * torn + line.encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be written: {error.strerror}. What it holds is kept."
            ) from None

    def _read_design(self) -> dict[str, Any]:
        try:
            with self.path.open("rb") as file:
                line = file.readline(10**6)
        except FileNotFoundError:
            return {}
        except (OSError, ValueError) as error:
            raise InputError(f"{self.path}: cannot be read: {getattr(error, 'strerror', error)}.") from None
        if not line:
            return {}
        try:
            header = json.loads(line)
        except (ValueError, RecursionError):
            header = None
        if isinstance(header, dict) and header.get("kind") == _KIND:
            if header.get("format") != FORMAT:
                raise InputError(
                    f"{self.path}: format is {header.get('format')!r}, and this release reads format {FORMAT}. "
                    "Upgrade gompsym."
                )
            if isinstance(design := header.get("study"), dict) and design:
                return design
        raise InputError(
            f"{self.path}: this is not a checkpoint as gompsym writes one, and is left alone. {_REMEDY}"
        )


def _probe(study: Study) -> list[Any]:
    """Return numbers that tell one definition of a family from another, and that outlast a release.

    A hash of the formulas would change with the way that sympy writes them.
    """
    module, truth = kernels(study.family, backend=study.backend), study.truth.values()
    sample = module.rvs(*truth, size=8, rng=study.generator(8, 0))
    value, score, hessian = module.loglik_score_hessian(sample, *truth)
    return _nullable(np.concatenate([sample, [value], score, hessian.diagonal()]))


def _agree(stored: Any, probe: list[Any]) -> bool:
    try:
        old, new = np.array(stored, float), np.array(probe, float)
    except (TypeError, ValueError):
        return False
    noise = np.where(np.arange(len(new)) < 8, 0, 1e-9)  # a score that is 0 in theory is only rounding error
    return old.shape == new.shape and bool(np.isclose(old, new, rtol=1e-7, atol=noise, equal_nan=True).all())


def _nullable(values: Floats) -> list[Any]:
    cells = values.astype(object)
    cells[~np.isfinite(values)] = None
    return list(cells.tolist())


def _checksum(record: dict[str, Any], design: dict[str, Any]) -> int:
    """The design is summed too, so that a line is of use under no other header."""
    return zlib.crc32(json.dumps([design, record], sort_keys=True).encode())
