"""Modes, the hazard's shape and the Fisher information, against closed forms and mpmath's own roots."""

import mpmath
import pytest
from literature import typed_family
from mpmath import exp, mpf

import gompsym as gs


@pytest.fixture(autouse=True)
def sixty_digits():
    with mpmath.workdps(60):
        yield


def assert_covers(results, truths):
    assert len(results) == len(truths)
    for result, truth in zip(results, truths, strict=True):
        assert abs(result.value - truth) <= result.error + mpf("1e-50")
        assert result.digits == 25


def stationary(f, starts):
    return [mpmath.findroot(lambda x: mpmath.diff(f, x), start) for start in starts]


def test_both_modes_of_a_power_series_law(tmp_path):
    path = tmp_path / "two.toml"
    path.write_text(
        'name="two"\nbaseline = "gompertz"\ngenerators = ["exponentiated", { power_series = "t + t^20" }]'
    )
    params = {"rate": 1, "growth": 0.01, "a": 2, "theta": 1}

    def pdf(x):
        survival = exp(-100 * mpmath.expm1(x / 100))
        return (1 - survival + 20 * (1 - survival) ** 39) * survival * exp(x / 100)

    first, second = stationary(pdf, [0.7, 3.5])
    assert_covers(gs.modes(path, params, 25), [first, second])
    assert_covers([gs.compute(path, "mode()", params, 25)], [max(first, second, key=pdf)])


def test_an_unbounded_end_is_the_highest_mode_and_names_the_other():
    params = {"rate": "0.0001", "growth": "0.0828", "a": "0.2625"}
    end, inner = gs.modes("generalized-gompertz", params, 25)
    assert (end.value, "unbounded" in end.note) == (0, True)
    mode = gs.compute("generalized-gompertz", "mode()", params, 25)
    assert mode.value == 0
    assert str(inner)[:6] in mode.note


def test_modes_that_have_almost_merged_are_told_apart():
    cdf = "erfc((m - x)/sqrt(2))/4 + erfc((-m - x)/sqrt(2))/4"
    family = gs.Family("pair", cdf, ["m"], support="(-inf, inf)")
    m = mpf("1.00001")
    root = mpmath.findroot(lambda x: m * mpmath.tanh(m * x) / x - 1, 0.008)
    assert_covers(gs.modes(family, {"m": "1.00001"}, 25), [-root, root])
    assert len(gs.modes(family, {"m": "0.99999"}, 25)) == 1


@pytest.mark.parametrize(
    ("family", "params", "shape"),
    [
        ("exponential", {"rate": 1e-9}, "constant"),
        ("beta-exponential", {"rate": 1, "a": 1, "b": 0.3}, "constant"),
        ("gompertz", {"rate": 3, "growth": 1e-15}, "increasing"),
        ("signed-gompertz", {"rate": 3, "growth": -1}, "decreasing"),
        ("generalized-exponential", {"rate": 2, "a": 1.001}, "increasing"),
        ("gamma", {"shape": 0.5, "rate": 2}, "decreasing"),
        ("normal", {"mu": 5, "sigma": 2}, "increasing"),
    ],
)
def test_monotone_hazards(family, params, shape):
    found = gs.hazard_shape(family, params, 25)
    assert (found.shape, found.turning_points) == (shape, ())


def test_bathtub_and_its_reverse():
    found = gs.hazard_shape(typed_family("chen"), {"l": 0.1, "b": 0.25}, 25)
    assert found.shape == "bathtub"
    assert_covers(found.turning_points, [81])
    found = gs.hazard_shape("log-logistic", {"shape": 3, "scale": 1e6}, 25)
    assert found.shape == "upside-down bathtub"
    assert_covers(found.turning_points, [10**6 * mpmath.cbrt(2)])


def test_a_heavy_tail_on_the_whole_line_adds_no_turn():
    found = gs.hazard_shape(typed_family("cauchy"), {"m": 0, "s": 1}, 25)
    assert found.shape == "upside-down bathtub"
    assert_covers(found.turning_points, stationary(lambda x: (1 + x * x) * mpmath.acot(x), [0.4]))


def test_a_turn_far_beyond_the_mass_is_found():
    # The hazard turns at x = ((1 - b)/b)^(1/b), where the survival is about exp(-exp(99)).
    found = gs.hazard_shape(typed_family("chen"), {"l": 1, "b": 0.01}, 25)
    assert found.shape == "bathtub"
    assert_covers(found.turning_points, [mpf(99) ** 100])


def test_a_hazard_with_two_turns():
    family = gs.Family("wave", cumhazard="x^3/3 - 2*x^2 + 5*x + k*log(1 + x^2)", parameters=["k"])
    found = gs.hazard_shape(family, {"k": 4}, 25)
    assert found.shape == "increasing-decreasing-increasing"
    assert_covers(found.turning_points, stationary(lambda x: x * x - 4 * x + 8 * x / (1 + x * x), [0.5, 2.5]))


def flat(matrix):
    return [entry for row in matrix for entry in row]


def test_information_of_the_gamma_law():
    s, r = mpf("0.3"), mpf("2e-7")
    matrix = gs.fisher_information("gamma", {"shape": "0.3", "rate": "2e-7"}, 25)
    assert_covers(flat(matrix), [mpmath.psi(1, s), -1 / r, -1 / r, s / r**2])


def test_information_with_orthogonal_parameters():
    assert_covers(flat(gs.fisher_information("normal", {"mu": 0, "sigma": 2}, 25)), [0.25, 0, 0, 0.5])


def test_information_on_the_boundary():
    # At growth 0 the scores are 1/rate - x and x - rate x^2/2, under an exponential law.
    matrix = gs.fisher_information("gompertz", {"rate": 2, "growth": 0}, 25)
    assert_covers(flat(matrix), [0.25, 0.25, 0.25, 0.5])


def test_information_counts_the_fraction_that_never_fails():
    family = gs.Family("cure", "p*(1 - exp(-r*x))", {"p": "(0, 1)", "r": "(0, inf)"}, defective=True)
    matrix = gs.fisher_information(family, {"p": 0.25, "r": 2}, 25)
    assert_covers(flat(matrix), [mpf(16) / 3, 0, 0, mpf(1) / 16])


def test_information_of_a_parameter_that_has_no_effect_is_zero():
    # With b = 1 the cdf is G^a, whatever c is.
    matrix = gs.fisher_information("mcdonald-exponential", {"rate": 1, "a": 2, "b": 1, "c": 3}, 25)
    assert_covers([matrix[1][1], matrix[3][3], matrix[0][3]], [0.25, 0, 0])


def test_information_that_is_infinite_on_a_boundary_is_never_a_number():
    # At delta = 1 the score in delta grows like exp(x), and the density falls like exp(-2x).
    with pytest.raises(gs.GompsymError, match="cannot be followed"):
        gs.fisher_information("transmuted-exponential", {"rate": 1, "delta": 1}, 15)
