"""`gompsym verify` and its reports."""

import shutil
import subprocess

import pytest

import gompsym as gs

TRUE = {"id": "cdf", "where": "Eq. 1", "quantity": "cdf(x)", "printed": "1 - exp(-rate*x)"}
FALSE = {
    "id": "mean",
    "quantity": "mean()",
    "printed": "rate",
    "correction": "1/rate",
    "reading": "a faint bar",
}
MARKUP = "a|b <i>*c*</i> [d](e) \\input{f} $_&%#^~ θ é \x1b[31m"


@pytest.fixture
def draft(claims_file):
    return claims_file(TRUE, FALSE, family="exponential", title="A draft")


def test_table_shows_findings_and_summary(cli, draft):
    outcome = cli("verify", draft)
    assert outcome.status == 0
    for text in (
        "A draft",
        "Counterexample: rate = ",
        "reading: a faint bar",
        "holds: 1/rate",
        "1 holds, 1 wrong",
    ):
        assert text in outcome.out


def test_json_is_strict_and_complete(cli, draft):
    report = cli("verify", draft, "--json").json
    assert [(each["id"], each["verdict"]) for each in report["claims"]] == [
        ("cdf", "holds"),
        ("mean", "wrong"),
    ]
    example = report["claims"][1]["counterexample"]
    assert float(example["true"]) == pytest.approx(1 / float(example["point"]["rate"]))
    assert report["claims"][1]["correction"]["verdict"] == "holds"
    assert report["summary"]["wrong"] == 1


def test_strict_fails_unless_every_claim_holds(cli, draft):
    assert cli("verify", draft, "--strict").status == 1
    assert cli("verify", draft, "--strict", "--only", "c*").status == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ogg"], "Did you mean 'oge'"),
        (["none.toml"], "no such file"),
        (["bg", "--seconds", "0"], "positive"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    outcome = cli("verify", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_several_processes_give_the_same_verdicts(draft):
    assert gs.verify(draft, jobs=2) == gs.verify(draft, jobs=1)


def test_a_files_text_stays_text(cli, claims_file):
    path = claims_file(TRUE | {"where": MARKUP}, FALSE | {"note": MARKUP}, family="exponential")
    assert "\x1b" not in cli("verify", path).out
    markdown = cli("verify", path, "--format", "markdown").out
    assert r"a\|b \<i\>\*c\*\</i\> \[d\](e)" in markdown
    assert "\x1b" not in markdown
    assert "&lt;i&gt;" in gs.verify(claims_file(TRUE | {"id": "<i>"}, family="exponential"))._repr_html_()
    path = claims_file(TRUE | {"where": MARKUP}, family="exponential")
    assert r"\input" not in cli("verify", path, "--format", "latex").out


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_report_compiles(cli, claims_file, tmp_path):
    path = claims_file(TRUE | {"where": MARKUP}, FALSE | {"note": MARKUP}, family="exponential", title=MARKUP)
    assert cli("verify", path, "--out", tmp_path / "report.tex").status == 0
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "report.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
