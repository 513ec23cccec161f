"""Where kernels that are built on demand are kept."""

import os
import sys
from functools import cache
from hashlib import sha256
from pathlib import Path


def cache_folder() -> Path:
    """Return $GOMPSYM_CACHE, or the system's place for a user's caches. Deleting it loses nothing."""
    if own := os.environ.get("GOMPSYM_CACHE"):
        return Path(own)
    if base := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(base) / "gompsym"
    return (
        Path(os.path.expanduser("~"))
        / ("Library/Caches" if sys.platform == "darwin" else ".cache")
        / "gompsym"
    )


@cache
def generator_digest() -> str:
    """Return a hash of the generator's own source, so that no edit to it can meet a stale kernel."""
    package, digest = Path(__file__).parents[1], sha256()
    for folder in ("formulas", "calculus", "codegen"):
        for path in sorted((package / folder).rglob("*")):
            if path.suffix in (".py", ".h"):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
