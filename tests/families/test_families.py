import math
import pickle
from pathlib import Path

import pytest
import sympy

import gompsym as gs
from gompsym.families.index import describe, named_families, shelf
from gompsym.families.validation import check_stage

WEIBULL = 'cdf = "1 - exp(-(x/s)^k)"\n[parameters]\ns = "(0, inf)"\nk = "(0, inf)"\n'


def cdf_at(family, x, *values):
    return float(family.cdf.subs({"x": x, **dict(zip(family.parameters, values, strict=True))}))


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, **constants):
        path = tmp_path / "mine.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return gs.family(path, **constants)

    return write_and_load


@pytest.mark.parametrize(
    "name", [*shelf("baselines"), "egw-gompertz", *(f"{g}-weibull" for g in shelf("generators"))]
)
def test_every_formula_in_the_catalogue_is_a_cdf(name):
    family = gs.family(name)
    is_baseline = len(family.stages) == 1
    assert (
        check_stage(family.stages[-1], family.support if is_baseline else None, family.defective, name)
        is None
    )


def test_the_listing_has_each_familys_parameters():
    assert all(
        describe(path).parameters == gs.family(name).parameters for name, path in named_families().items()
    )


def test_a_chain_applies_from_the_inside_out_and_numbers_repeated_names():
    family = gs.family("kumaraswamy-exponentiated-exponential")
    assert family.parameters == ("rate", "a", "a2", "b")
    assert cdf_at(family, 1, 2, 3, 0.5, 4) == pytest.approx(1 - (1 - (1 - math.exp(-2)) ** 1.5) ** 4)


def test_a_constant_can_be_set():
    g = 1 - math.exp(-2)
    assert cdf_at(gs.family("binomial-exponential", m=2), 1, 2, 3) == pytest.approx(
        ((1 + 3 * g) ** 2 - 1) / 15
    )
    with pytest.raises(gs.GompsymError, match="m is 5/2, outside its domain"):
        gs.family("gg-binomial", m=2.5)
    with pytest.raises(gs.GompsymError, match="no constant 'k'"):
        gs.family("gg-binomial", k=2)


def test_a_stored_file_of_format_1_opens_whole():
    family = gs.family(Path(__file__).with_name("format-1.toml"))
    assert family.parameters == ("scale", "k", "a", "theta", "a2")
    t = 2 * (1 - math.exp(-2 * 0.5**3)) ** 1.5
    assert cdf_at(family, 1, 2, 3, 1.5, 2, 1.25) == pytest.approx(((t + t**3) / 10) ** 1.25)
    assert pickle.loads(pickle.dumps(family)) == family


@pytest.mark.parametrize(
    "line",
    [
        'sf = "exp(-a*x^2)"',
        'cumhazard = "a*x^2"',
        'hazard = "2*a*x"',
        'cdf = "Integral(2*a*t*exp(-a*t^2), (t, 0, x))"',
    ],
)
def test_every_form_defines_the_same_law(load, line):
    assert cdf_at(load(f'{line}\n[parameters]\na = "(0, inf)"'), 2, 0.3) == pytest.approx(1 - math.exp(-1.2))


@pytest.mark.parametrize(("series", "domain"), [("t + t^20", "[0, inf)"), ("t/(1 - t)^2", "[0, 1)")])
def test_a_users_power_series_finds_its_range(load, series, domain):
    family = load(f'baseline = "gompertz"\ngenerators = [{{ power_series = "{series}" }}]')
    assert str(family.domains["theta"]) == domain


def test_a_family_is_built_from_sympy_expressions_with_any_assumptions():
    x, c = sympy.symbols("x c", positive=True)
    family = gs.Family("mine", sf=(1 + 0.1 * x) ** -c, parameters=[c])
    assert family.cdf == 1 - (1 + sympy.Symbol("x") / 10) ** -sympy.Symbol("c")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_from_a_word_processor_just_works(load, encoding):
    text = 'cdf = "1 − exp(−λ·x)"\r\n[parameters]\r\nλ\xa0= "(0, ∞)"\r\n'
    family = load(text.encode(encoding))
    assert family.parameters == ("λ",)
    assert cdf_at(family, 1, 2) == pytest.approx(1 - math.exp(-2))


def test_greek_keys_need_no_quotes_and_text_is_left_alone(load):
    family = load(
        'source = "α = 1"\nbaseline = "weibull"\ngenerators = [{ cdf = "G^α", parameters = { α = "(0, 9)" } }]'
    )
    assert (family.parameters[-1], family.source) == ("α", "α = 1")


def test_comments_and_spacing_do_not_change_the_fingerprint(load):
    assert load(WEIBULL).fingerprint == load("# mine\n" + WEIBULL.replace(" - ", "-")).fingerprint
    assert load(WEIBULL).fingerprint != load(WEIBULL.replace("x/s", "x*s")).fingerprint


BOMB = "".join(f'A{i + 1} = "exp(A{i}) + log(A{i})"\n' for i in range(40))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (WEIBULL.replace("1 - exp", "exp"), "it falls from"),
        (WEIBULL.replace("1 - exp", "2 - exp"), "outside [0, 1]"),
        (WEIBULL.replace("1 - exp", "1 - 0.999*exp"), "it starts at 0.001"),
        (WEIBULL.replace("1 - exp(-(x/s)^k)", "0.999*(1 - exp(-(x/s)^k))"), "set defective = true"),
        (WEIBULL.replace('k = "(0, inf)"', 'k = "(-inf, inf)"'), "not a cdf: with"),
        (WEIBULL.replace("(x/s)", "(x/s - 1)"), "no real value"),
        (WEIBULL.replace("^k", ""), "'k' is declared, but"),
        (WEIBULL.replace("x/s", "1/s"), "does not depend on x"),
        (WEIBULL.replace("cdf", "cfd"), "Did you mean 'cdf'?"),
        (WEIBULL.replace('"(0, inf)"', '"positive"'), "not an interval"),
        (WEIBULL.replace('"(0, inf)"', '"(1, 0)"'), "is empty"),
        (WEIBULL + 'x = "(0, 1)"', "'x' is the variable"),
        (WEIBULL + '"a=print(1)" = "(0, 1)"', "is not a name"),
        ('sf = "exp(-x)"\n' + WEIBULL, "found cdf and sf"),
        ("format = 2\n" + WEIBULL, "Upgrade gompsym"),
        ('name = "a\\nimport os"\n' + WEIBULL, "cannot name a family"),
        ("cdf = 1 - exp(-x)", "not valid TOML"),
        (b'cdf = "x"\nname = "\xc3\xe0"', "line 2: this is not text"),
        ("cdf = 3", "expected text"),
        ('cdf = "A"\n[define]\nA = "B"\nB = "A"', "uses itself"),
        ('cdf = "A40"\n[define]\nA0 = "x"\n' + BOMB, "grows past the limit"),
        ('baseline = "gompretz"', "Did you mean 'gompertz'?"),
        ('baseline = "mine.toml"', "in a circle"),
        ('baseline = "weibull"\ngenerators = ["betta"]', "Did you mean 'beta'?"),
        ('baseline = "weibull"\ngenerators = [{ power_series = "1 + t" }]', "it starts at"),
        ('baseline = "transmuted-weibull"\n[parameters]\ndelta = "(0, 9)"', "not a cdf"),
        ('baseline = "weibull"\ngenerators = [' + '"mo", ' * 9 + "]", "past the limit"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_bad_file_names_itself_and_the_cause(load, content, message):
    with pytest.raises(gs.GompsymError) as error:
        load(content)
    assert message in str(error.value)
    assert "mine" in str(error.value)
