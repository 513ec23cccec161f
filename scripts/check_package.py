"""Build the package, install it in each way that users do, and run the main job outside the checkout.

    python scripts/check_package.py [PYTHON...]

It checks what is committed. For each interpreter it installs the wheel with the oldest dependencies that
pyproject.toml allows, then the sdist with the newest, then from a local git URL.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FAMILY = 'cdf = "1 - (1 + x^c)^-k"\n[parameters]\nc = "(0, inf)"\nk = "(0, inf)"\n'
IN_PYTHON = """
import pathlib, gompsym as gs
from gompsym.generated import beta_gompertz
assert (pathlib.Path(gs.__file__).parent / "py.typed").exists()
assert abs(gs.to_scipy("burr.toml")(c=2, k=3).cdf(1) - 7/8) < 1e-15
assert abs(gs.to_rv_continuous("burr.toml").cdf(1, 2, 3) - 7/8) < 1e-15
"""


def run(*command: object, folder: Path) -> str:
    """Return a command's output, or stop with it."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["GOMPSYM_CACHE"] = str(folder / "cache")
    done = subprocess.run(
        list(map(str, command)), cwd=folder, env=environment, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"FAILED: {' '.join(map(str, command))}\n{done.stdout[-2000:]}{done.stderr[-4000:]}")
    return done.stdout


def main_job(binaries: Path, folder: Path) -> None:
    """Run something of everything that needs a shipped file or a dependency."""
    (folder / "burr.toml").write_text(FAMILY)
    gompsym = binaries / "gompsym"
    report = json.loads(run(gompsym, "report", "beta-gompertz", "--data", "aarset", "--json", folder=folder))
    assert report["generated"]["committed"]
    assert round(report["fit"]["loglik"], 4) == -220.6718
    assert report["moments"][0]["agreement"] == 30
    for target in ("numpy", "c", "r"):
        run(gompsym, "generate", "burr.toml", "--target", target, folder=folder)
    run(gompsym, "report", "burr.toml", "c=2", "k=3", "--out", "burr.html", folder=folder)
    run(gompsym, "verify", "bg", "--only", "bg.eq5.pdf", "--strict", folder=folder)
    run(gompsym, "simulate", "burr.toml", "c=2", "k=3", "--sizes", "20", "--replicates", "20", folder=folder)
    run(binaries / "python", "-c", IN_PYTHON, folder=folder)


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    oldest = [re.sub(r">=([^,]+).*", r"==\1", requirement) for requirement in project["dependencies"]]
    with tempfile.TemporaryDirectory() as scratch:
        top = Path(scratch)
        run("git", "clone", "--quiet", ROOT, "source", folder=top)
        run(sys.executable, "-m", "venv", "tools", folder=top)
        run(top / "tools/bin/python", "-m", "pip", "install", "build", folder=top)
        run(top / "tools/bin/python", "-m", "build", "--outdir", "dist", "source", folder=top)
        ways = {
            "wheel, oldest dependencies": [*top.glob("dist/*.whl"), *oldest],
            "sdist, newest dependencies": [
                *top.glob("dist/*.tar.gz"),
                "--upgrade",
                "--upgrade-strategy",
                "eager",
            ],
            "git URL": [f"git+{ROOT.as_uri()}"],
        }
        for number, python in enumerate(sys.argv[1:] or [sys.executable]):
            binaries = top / f"environment-{number}" / "bin"
            run(python, "-m", "venv", binaries.parent, folder=top)
            for way, arguments in ways.items():
                folder = Path(tempfile.mkdtemp(dir=top))
                run(binaries / "python", "-m", "pip", "uninstall", "--yes", "gompsym", folder=folder)
                run(binaries / "python", "-m", "pip", "install", "--no-compile", *arguments, folder=folder)
                main_job(binaries, folder)
                print(f"ok  {run(python, '--version', folder=folder).strip()}: {way}", flush=True)


if __name__ == "__main__":
    main()
