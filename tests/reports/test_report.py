import re

import pytest

import gompsym as gs

NAME = r"<script>x</script> $\input{y}$ 100% & #1"


@pytest.fixture
def hostile(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        f"name = '{NAME}'\ncdf = '1 - exp(-λ_1*x)'\n[parameters]\n'λ_1' = '(0, inf)'", encoding="utf-8"
    )
    return path


def test_the_readme_s_first_command(cli):
    report = cli("report", "beta-gompertz", "--data", "aarset", "--json").json
    assert report["generated"] == {"committed": True, "losses": []}
    assert report["fit"]["loglik"] == pytest.approx(-220.67184117256778, abs=1e-8)
    assert report["fit"]["standard_errors"]["a"] == pytest.approx(0.08652829289292664, rel=1e-5)
    assert [row["agreement"] for row in report["moments"][:2]] == [30, 30]
    assert "generalized-gompertz" in [fit["family"] for fit in report["submodels"]]


def test_what_does_not_apply_is_left_out(cli):
    text = cli("report", "normal", "mu=1", "sigma=2").out
    assert re.search(r"variance +quadrature +4\.0{29}\n", text)
    assert "Fit" not in text
    assert re.search(r"mean +quadrature +inf", cli("report", "signed-gompertz", "rate=1", "growth=-1").out)


def test_the_page_stands_alone_and_text_stays_text(cli, hostile, tmp_path):
    assert cli("report", hostile, "--out", tmp_path / "page.html").status == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "<math" in page
    assert {source[:11] for source in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:image/"}


def test_in_latex_text_stays_text(cli, hostile, tmp_path):
    cli("report", hostile, "--out", tmp_path / "my paper.tex")
    source = (tmp_path / "my paper.tex").read_text(encoding="ascii")
    assert r"\$\textbackslash{}input\{y\}\$ 100\% \& \#1" in source
    assert r"\lambda_{1}" in source
    assert [(tmp_path / name).exists() for name in re.findall(r"includegraphics\[.*\]\{(.*?)\}", source)] == [
        True
    ]


def test_a_notebook_gets_tables_in_which_text_stays_text(hostile):
    fit = gs.fit(hostile, [1, 3], backend="numpy")
    assert "&lt;script&gt;" in fit._repr_html_()
    assert ">0.5<" in fit._repr_html_()
    assert ">2.0000<" in gs.compute(hostile, "mean()", fit.parameters, digits=5)._repr_html_()
    assert r"\lambda_{1}" in fit.family._repr_latex_()
