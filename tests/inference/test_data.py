import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import gompsym as gs

inf = math.inf


def test_a_censored_time_is_an_interval_with_no_upper_end():
    data = gs.Data(time=[3, 5, 8], event=[1, 0, 1], entry=[0, 1, 2], weight=[2, 1, 0.5])
    assert data.lower.tolist() == [3, 5, 8]
    assert data.upper.tolist() == [3, inf, 8]
    assert (len(data), data.size, data.complete) == (3, 3.5, False)
    assert str(data) == "3.5 observations (2.5 exact, 1 right-censored, 1.5 left-truncated)"


def test_an_interval_is_cut_at_its_entry():
    assert gs.Data(lower=[0], upper=[5], entry=[3]).lower.tolist() == [3]


def test_entry_at_zero_truncates_nothing():
    assert gs.Data([1, 2], entry=[0, 0]).complete


@pytest.mark.parametrize(
    "times",
    [
        (1.5, 2, 3),
        iter([1.5, 2, 3]),
        [Fraction(3, 2), Decimal(2), np.int8(3)],
        ["1.5", " 2 ", "3e0"],
        np.array([[1.5], [2], [3]], dtype=np.float32),
        pd.Series([1.5, 2, 3], index=[9, 8, 7], dtype="Float64"),
    ],
)
def test_any_sequence_of_numbers_will_do(times):
    assert gs.Data(times).lower.tolist() == [1.5, 2, 3]


def test_data_is_a_frozen_copy_that_pickles():
    times = np.array([1.0, 2.0])
    data = gs.Data(times)
    times[0] = 9
    assert pickle.loads(pickle.dumps(data)).lower.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        data.lower[0] = 9


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": [1, math.nan]}, "row 2: time is missing"),
        ({"time": [1, None]}, "row 2: time is missing"),
        ({"time": pd.array([1, None], dtype="Int64")}, "row 2: time is missing"),
        ({"time": np.ma.array([1, 2], mask=[0, 1])}, "row 2: time is missing"),
        ({"time": [1, inf]}, "row 2: time is inf"),
        ({"time": [1, 2j]}, "row 2: time is '2j'"),
        ({"time": [1, 10**400]}, "row 2: time is 1000"),
        ({"time": [True, False]}, "row 1: time is 'True'"),
        ({"time": ["1", "1_0"]}, "row 2: time is '1_0'"),
        ({"time": np.array([1, 2], dtype="m8[D]")}, "dates or durations"),
        ({"time": [pd.Timedelta(1, "D")]}, "row 1: time is '1 days"),
        ({"time": np.ones((2, 2))}, "one column"),
        ({"time": 3}, "must be a sequence"),
        ({"time": []}, "no observations"),
        ({"time": [1, 2], "event": [1]}, "time has 2, event has 1"),
        ({"time": [1, 2], "event": [1, 2]}, "row 2: event is 2.*subtract 1"),
        ({"time": [1, 2], "event": [1, math.nan]}, "row 2: event is missing"),
        ({"time": [1, 2], "entry": [0, 3]}, "row 2: time is 2 and entry is 3"),
        ({"time": [1, 2], "event": [1, 0], "entry": [0, 3]}, "row 2: time is 2 and entry is 3"),
        ({"time": [1, 2], "weight": [1, -1]}, "row 2: weight is -1"),
        ({"time": [1, 2], "weight": [0, 0]}, "every weight is 0"),
        ({"lower": [1, 3], "upper": [2, 2]}, "row 2: lower is 3 and upper is 2"),
        ({"lower": [inf], "upper": [inf]}, "both inf"),
        ({"lower": [1], "upper": [3], "entry": [3]}, "cannot end before it enters"),
        ({"lower": [1], "upper": [math.nan]}, "Write inf for a right-censored row"),
        ({"lower": [1]}, "lower and upper"),
        ({"time": [1], "lower": [1], "upper": [1]}, "lower and upper"),
    ],
)
def test_bad_values_are_refused_with_their_row(columns, message):
    with pytest.raises(gs.GompsymError, match=message):
        gs.Data(**columns)


def test_negative_times_suit_only_a_family_whose_support_has_them():
    data = gs.read_data("time\n1\n\n-2\n4")
    data.check_support(gs.family("normal"))
    with pytest.raises(gs.GompsymError, match=r"row 4: time is -2\. Times cannot be negative"):
        data.check_support(gs.family("gompertz"))


def test_the_ends_of_the_support_are_checked():
    power = gs.Family("power", "x^a", ["a"], support="(0, 1)")
    gs.Data(lower=[0, -inf, 0.5, 1], upper=[0, 0.5, inf, 1]).check_support(power)
    for columns in (
        {"time": [0.5, 2]},
        {"time": [0.5, 1], "event": [1, 0]},
        {"lower": [0, -inf], "upper": [1, 0]},
    ):
        with pytest.raises(gs.GompsymError, match=r"row 2: .* cannot happen"):
            gs.Data(**columns).check_support(power)
