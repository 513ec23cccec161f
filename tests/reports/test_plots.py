import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import gompsym as gs
from gompsym.inference.empirical import empirical_survival


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def censored():
    return gs.fit("exponential", gs.Data([1, 2, 3, 4, 6], event=[1, 0, 1, 1, 0]), backend="numpy")


def test_a_curve_is_drawn_for_each_set_under_a_label_that_tells_it_apart(ax):
    assert gs.plots.hazard("gompertz", [{"rate": 1, "growth": g} for g in (0, 2)], ax=ax) is ax
    x, y = ax.lines[1].get_data()
    np.testing.assert_allclose(y, np.exp(2 * x))
    assert [line.get_label() for line in ax.lines] == ["growth = 0", "growth = 2"]
    with pytest.raises(gs.GompsymError, match="give a value for growth"):
        gs.plots.density("gompertz", {"rate": 1}, ax=ax)


def test_bowley_and_moors_have_their_known_values(ax):
    gs.plots.bowley("weibull", {"scale": 2}, "shape", [1], ax=ax)
    gs.plots.moors("normal", {"mu": 0}, "sigma", [3], ax=ax)
    assert [line.get_ydata()[0] for line in ax.lines] == pytest.approx([math.log(4 / 3, 3), 1.2331], abs=1e-4)


def test_kaplan_meier_is_scipy_s(ax, censored):
    known = stats.ecdf(stats.CensoredData([1, 3, 4], right=[2, 6])).sf
    x, y = gs.plots.kaplan_meier(censored, ax=ax).lines[0].get_data()
    np.testing.assert_allclose(y, known.evaluate(x))
    with pytest.raises(gs.GompsymError, match="use kaplan_meier"):
        gs.plots.histogram(censored, ax=ax)


def test_late_entry_and_weights_change_who_is_at_risk():
    times, survival = empirical_survival(gs.Data([2, 4, 5], entry=[0, 0, 3], weight=[1, 2, 3]))
    assert (times.tolist(), survival) == ([2, 4, 5], pytest.approx([2 / 3, 2 / 3 * 3 / 5, 0]))


def test_intervals_get_turnbull_s_estimate():
    # The likelihood p * 1 * (1 - p)^2 of the mass p on (0, 1] peaks at 1/3.
    times, survival = empirical_survival(gs.Data(lower=[0, 0, 1, 1], upper=[1, 2, 2, 2]))
    assert (times.tolist(), survival) == ([1, 2], pytest.approx([2 / 3, 0], abs=1e-6))


def test_total_time_on_test(ax):
    np.testing.assert_allclose(gs.plots.ttt([1, 2, 5], ax=ax).lines[0].get_ydata(), [0, 3 / 8, 5 / 8, 1])


def test_the_profile_of_an_exponential_is_its_likelihood(ax, censored):
    rate, loglik = gs.plots.profile(censored, "rate", ax=ax).lines[0].get_data()
    np.testing.assert_allclose(loglik, 3 * np.log(rate) - 16 * rate)


def test_qq_and_pp_use_the_middle_of_each_step(ax):
    fit = gs.fit("exponential", [1, 3], backend="numpy")
    np.testing.assert_allclose(gs.plots.qq(fit, ax=ax).lines[0].get_xdata(), -2 * np.log([0.75, 0.25]))
    np.testing.assert_allclose(gs.plots.pp(fit, ax=ax).lines[2].get_ydata(), 1 - np.exp([-0.5, -1.5]))


@pytest.mark.parametrize(
    "command",
    [
        "moments exponential rate=2 --digits 5 --order 1",
        "series gg-poisson mean() rate=0.3 growth=0.7 a=2 theta=1 --digits 8",
        "fit gompertz --data aarset --intervals profile --backend numpy",
        "simulate exponential rate=1 --sizes 5,9 --replicates 9 --jobs 1 --backend numpy",
    ],
    ids=lambda command: command.split()[0],
)
def test_commands_take_plot(cli, tmp_path, command):
    assert cli(*command.split(), "--plot", tmp_path / "plot.png", "--json").json
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert "must end in one of .png" in cli(*command.split(), "--plot", tmp_path / "plot.doc").err
