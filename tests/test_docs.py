"""The manual's examples, run page by page.

A toml block that starts with `# name.toml` is written to that file. In a console block, every line that is shown
must be in the output, and a command must exit 0 unless its comment says otherwise.
"""

import re
import shlex
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
matplotlib.use("Agg")


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def run_console(cli, text):
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        outcome = cli(*shlex.split(command, comments=True)[1:])
        assert outcome.status == int(command.partition("# exits ")[2] or 0), (command, outcome.err)
        output = " ".join((outcome.out + outcome.err).split())
        for part in re.split(r"\n|\.\.\.", shown):
            assert " ".join(part.split()) in output, command


@pytest.mark.parametrize(
    "page", [p for p in PAGES if {"python", "console"} & dict(blocks(p)).keys()], ids=lambda page: page.name
)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, text in blocks(page):
        if language == "console":
            run_console(cli, text)
        elif language == "python":
            exec(text, namespace)
        elif name := re.match(r"# ([\w-]+\.toml)\n", text):
            Path(name.group(1)).write_text(text, encoding="utf-8")


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    links = {
        page: re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text(encoding="utf-8")) for page in PAGES
    }
    assert [
        (page.name, link) for page in PAGES for link in links[page] if not (page.parent / link).exists()
    ] == []
    assert {ROOT / link for link in links[PAGES[0]]} >= set(PAGES[1:])
