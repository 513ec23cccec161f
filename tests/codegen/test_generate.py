import importlib.util
import math
import subprocess
import sys
from pathlib import Path

import pytest

import gompsym as gs
from gompsym.codegen.banner import identifier
from gompsym.codegen.numpy_target import print_numpy
from gompsym.codegen.plan import plan
from gompsym.families.index import named_families

COMMITTED = Path(__file__).parents[2] / "generated"
RAYLEIGH = 'name = "my-law"\ncdf = "1 - exp(-a*x^2)"\n[parameters]\na = "(0, inf)"\n'


def load(path):
    spec = importlib.util.spec_from_file_location("module_under_test", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def draft(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "draft.toml").write_text(RAYLEIGH, encoding="utf-8")
    return tmp_path / "draft.toml"


@pytest.mark.parametrize("name", named_families())
def test_the_committed_module_is_what_the_generator_writes(name):
    family = gs.family(name)
    is_same = print_numpy(plan(family)) == (COMMITTED / f"{identifier(family)}.py").read_text(
        encoding="utf-8"
    )
    assert is_same, "run: scripts/run generate --force"


def test_nothing_else_is_committed():
    expected = {identifier(gs.family(name)) for name in named_families()}
    assert {path.stem for path in COMMITTED.glob("*.py")} == expected | {"__init__"}


def test_a_generated_module_imports_neither_sympy_nor_mpmath():
    code = "import sys, gompsym.generated.beta_gompertz; print({'sympy', 'mpmath'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_an_edit_is_found_and_one_command_mends_it(cli, draft):
    path = Path("generated/my_law.py")
    assert cli("generate", draft, "--check").status == 1
    assert cli("generate", draft).out.split() == ["written", str(path)]
    written = path.stat().st_mtime_ns
    assert cli("generate", draft, "--json").json["files"][0]["status"] == "fresh"
    assert path.stat().st_mtime_ns == written

    draft.write_text(RAYLEIGH.replace("x^2", "x^3"))
    stale = cli("generate", draft, "--check")
    assert (stale.status, stale.out.split()) == (1, ["stale", str(path)])
    cli("generate", draft)
    assert load(path).score([2.0], 0.5) == pytest.approx([1 / 0.5 - 2.0**3])
    assert cli("generate", draft, "--check").status == 0

    path.write_text(path.read_text().replace("np.log", "np.log2"))
    assert cli("generate", draft, "--check").status == 1


def test_bad_input_leaves_earlier_output_whole(cli, draft):
    cli("generate", draft)
    before = Path("generated/my_law.py").read_bytes()
    draft.write_text(RAYLEIGH.replace("a*x", "b*x"))
    outcome = cli("generate", "weibull", draft)
    assert outcome.status == 2
    assert "draft.toml: cdf: unknown name 'b' at column 10" in outcome.err
    assert "absent.toml: there is no such file" in cli("generate", "absent.toml").err
    assert [path.read_bytes() for path in Path("generated").iterdir()] == [before]


def test_a_file_that_is_not_ours_is_not_replaced(cli, draft):
    Path("my_law.py").write_text("precious = 1")
    assert "was not written by gompsym" in cli("generate", draft, "--out", ".").err
    assert Path("my_law.py").read_text() == "precious = 1"


def test_no_text_of_a_family_file_becomes_code(cli, draft):
    attack = '\\"\\"\\"; raise SystemExit #\\\\ ../../up'
    draft.write_text(f'source = "{attack}"\n' + RAYLEIGH.replace("my-law", attack))
    assert cli("generate", draft).status == 0
    (path,) = Path("generated").iterdir()
    assert load(path).cdf(1.0, 2.0) == pytest.approx(1 - math.exp(-2))


def test_any_names_serve_as_parameters():
    names = ["lambda", "np", "q", "size", "logsf", "dot", "H", "θ", "lambda_", "log_x"]
    kernels = gs.kernels(gs.Family("names", cumhazard=f"({' + '.join(names)})*x", parameters=names))
    assert tuple(names) == kernels.PARAMETERS
    assert kernels.cumhazard(2.0, *range(1, 11)) == pytest.approx(110)
    assert kernels.isf(math.exp(-110), *range(1, 11)) == pytest.approx(2)


def test_a_loss_of_digits_is_reported(cli, draft):
    # No rule covers the cancellation in 1 - exp(-t) - t exp(-t) when t is typed in two ways.
    draft.write_text(RAYLEIGH.replace("1 - exp(-a*x^2)", "1 - exp(-x^a) - x^a*exp(-sqrt(x^(2*a)))"))
    outcome = cli("generate", draft)
    assert outcome.status == 0
    assert "warning: cdf has" in outcome.out
    with pytest.warns(UserWarning, match="my-law loses digits"):
        gs.kernels(draft)
