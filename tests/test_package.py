"""The layout, and what is public."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import gompsym as gs
from gompsym.cli.app import app

ROOT = Path(__file__).parents[1]
LAYERS = "errors formulas families calculus codegen precision inference interop claims reports cli".split()  # noqa: SIM905
COMMANDS = [command.name or command.callback.__name__ for command in app.registered_commands]


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_run_one_way(layer):
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "gompsym" / layer).rglob("*.py"))
    imported = set(re.findall(r"^\s*(?:from|import) gompsym(?:\.| import )(\w+)", sources, re.MULTILINE))
    assert imported - {"__version__"} <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_every_package_is_shipped():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in (ROOT / "gompsym").rglob("*.py")}
    assert set(listed) == found | {"gompsym.generated"}


def test_the_api_page_has_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in gs.__all__ if not (getattr(gs, name) and f"`{name}" in page)] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_s_help_has_an_example(cli, command):
    text = cli(command, "--help").out
    assert f"  gompsym {command}" in text
    assert "--json" in text


def test_listing_and_help_load_nothing_heavy():
    code = (
        "import sys; from gompsym.cli.app import app\n"
        "for arguments in ('list', '--help', '--version'): app([arguments], standalone_mode=False)\n"
        "print({'sympy', 'numpy', 'mpmath', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith(
        f"{gs.__version__}\nset()\n"
    )
