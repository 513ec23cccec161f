"""The bundled papers: that they are whole, and a quick subset of their verdicts."""

from dataclasses import replace
from pathlib import Path

import pytest

import gompsym as gs
from gompsym.claims.entries import read_formula
from gompsym.claims.files import PAPERS, read_claims
from gompsym.claims.formula_claims import FormulaClaim

IDS = (Path(__file__).parent.parent / "reference" / "claim-ids.txt").read_text().split()
TRUE = ("bg.eq5.pdf", "mbg.eq5.pdf", "ggps.eq4.6.ggb-pdf", "oll.quantile", "oge.eq8.quantile")


@pytest.fixture(scope="module")
def claims():
    checks = (check for paper in PAPERS for check in read_claims(paper).checks)
    return {check.id: check for check in checks if isinstance(check, FormulaClaim)}


def test_every_claim_is_there_and_most_are_computed(claims):
    assert len(IDS) == 443
    assert sorted(claims) == sorted(IDS)
    assert sum(bool(claim.statements) for claim in claims.values()) >= 380
    assert all(claim.heading.where for claim in claims.values())


@pytest.mark.parametrize("id", TRUE)
def test_a_true_claim_holds_until_it_is_mutated(claims, id):
    claim = claims[id]
    assert claim.judge(20).verdict == "holds"
    statement = claim.statements[0]
    mutated = replace(statement, printed=read_formula(f"({statement.printed.text})*(1 + 1e-14)", ""))
    assert replace(claim, statements=[mutated]).judge(20).verdict == "wrong"


@pytest.mark.parametrize(
    ("id", "expected"),
    [
        ("bg.score.beta", "wrong"),  # the sign of the sum of log t
        ("mbg.aux.dbeta-a", "wrong"),  # the derivative of log B, given as that of B
        ("ggps.tab1.binomial.d3", "undefined"),  # k for m
        ("oll.cumulants.k3", "wrong"),  # the cube of the mean lacks its factor 2
        ("oge.eq17.order-mixture", "wrong"),  # (r + i)! for r + i
    ],
)
def test_a_known_fault_is_found_and_its_correction_holds(claims, id, expected):
    verdict = claims[id].judge(20)
    assert (verdict.verdict, verdict.correction.verdict) == (expected, "holds")


def test_a_paper_is_verified_by_its_name():
    (verdict,) = gs.verify("oge", only="oge.eq9.median")
    assert (verdict.source, verdict.verdict) == ("oge", "holds")
