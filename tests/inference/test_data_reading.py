import contextlib
import io
import math
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import gompsym as gs
from gompsym.cli.data_options import with_data
from gompsym.inference import data_reading

inf = math.inf
CLEAN = "time,event\n5.5,1\n1206.25,0\n7,1\n"
SAMPLE = [0.55, 0.93, 1.25, 12.0, 1.49, 0.7]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "lifetimes.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return gs.read_data(path, **options)

    return read


def short(value):
    """Name a case. A workbook's bytes hold the time of day, and parallel workers must agree on the names."""
    return "bytes" if isinstance(value, bytes) else ascii(value)[:30]


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"Run {number}")
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "size", "largest", "credit"),
    [
        ("aarset", 50, 86, "Aarset (1987)"),
        ("aarset45", 50, 86, "Aarset (1987)"),
        ("carbon-fibres", 69, 2.585, "Bader and Priest"),
        ("turbochargers", 40, 9, "Mathematics 7(1)"),
        ("Glass_fibers", 63, 2.24, "Smith and Naylor"),
        ("phosphorus", 128, 0.28, "Tahmasebi and Jafari"),
    ],
)
def test_the_bundled_sets_come_with_credit(name, size, largest, credit):
    data = gs.read_data(name)
    assert (len(data), data.lower.max(), data.complete) == (size, largest, True)
    assert credit in data.source


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        "Durée de vie (années);;\nTIME;Event;Lieu\n5,5;VRAI;Orléans\n1.206,25;FAUX;Nîmes\n7;VRAI;Sète".encode(
            "cp1252"
        ),
        "sep=;\ntime;event\n5,5;yes\n1\xa0206,25;No\n7;YES\n",
        "2024 report\nOperator,A\nUnits,3\n\n Time (h) , STATUS \n5.5, TRUE\n,\n\n1206.25, false\n 7.0 ,1.0\n\n",
        'time,event,note\n"5.5",1,"two\nlines, quoted"\n"1,206.25",0,\n7,1\n',
        "event,time,\n1,5.5,\n0,1206.25,\n1,7,\n",
        ",time,event\n0,5.5,True\n1,1206.25,False\n2,7,True\n",
        '"time" "event"\n"1" 5.5 1\n"2" 1206.25 0\n"3" 7 1\n',
        "# time event\n5.5e+00 1.0e+00\n1.20625e+03 0.0e+00\n# a remark\n7.0e+00 1.0e+00\n",
        "survival time   event\n      5.5       1\n  1206.25       0\n        7       1\n",
        "```\n| time | event |\n|---|---|\n| 5.5 | 1 |\n| 1206.25 | 0 |\n| 7 | 1 |\n```\n",
        "time & event \\\\\n\\hline\n5.5 & 1 \\\\\n1206.25 & 0 \\\\\n7 & 1 \\\\\n",
        "id,hours,censored\n1,5.5,0\n2,1206.25,1\n3,7,0\n",
        "unit,strength,status\nA,５．５,failed\nB,1206.25,censored\nC,7,failed\n",
        "age,futime,fustat,sex\n61,5.5,1,0\n70,1206.25,0,1\n55,7,1,1\n",
        workbook(
            [["Notes"]],
            [
                ["Trial 3"],
                [],
                [None, "Time", "Event"],
                [None, 5.5, True],
                [],
                [None, "1206,25", "no"],
                [None, 7, 1],
            ],
        ),
    ],
    ids=short,
)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    data = read(content)
    assert data.lower.tolist() == [5.5, 1206.25, 7]
    assert data.upper.tolist() == [5.5, inf, 7]


@pytest.mark.parametrize(
    "content",
    [
        "0.55, 0.93, 1.25, 12,\n1.49, 0.7.",
        "0.55,0.93,1.25,12,1.49,0.7",
        "0.55 0.93 1.25\n12 1.49 0.7",
        "0.55,0.93, 1.25 , 12,\n\n1.49 and 0.7",
        "0.55\t0.93\t1.25\t12\n1.49\t.7\t\t",
        "0,55; 0,93; 1,25; 12; 1,49; 0,7",
        "0,55 0,93 1,25 12 1,49 0,7",
        "0,55, 0,93, 1,25, 12, 1,49, 0,7",
        "Table 3. The strengths of 6 fibres, in GPa.\n\n0.55, 0.93, 1.25, 12,\n1.49, 0.7",
        "The data are: 0.55, 0.93, 1.25,\n12, 1.49, 0.7",
        "Data: 0.55, 0.93, 1.25, 12, 1.49, 0.7",
        "x <- c(0.55, 0.93, 1.25,\n 12, 1.49, 0.7)",
        "[\n0.55,\n0.93,\n1.25,\n12,\n1.49,\n0.7\n]",
        "0.55 & 0.93 & 1.25 & 12 \\\\\n1.49 & 0.7 \\\\",
        "0.55\n0.93\n1.25\n12\n1.49\n0.7\n",
        "Festigkeit\n0,55\n0,93\n\n1,25\n12\n1,49\n0,7\n",
        'A report\n""\ntime\n"0,55"\n"0,93"\n"1,25"\n12\n"1,49"\n"0,7"\n',
        "time;\n0,55;\n0,93;\n1,25;\n12;\n1,49;\n0,7;\n",
        "time,\n0.55,\n0.93,\n1.25,\n12,\n1.49,\n0.7,\n",
        workbook([["Strength"], *([value] for value in SAMPLE)]),
        workbook([SAMPLE[:4], SAMPLE[4:]]),
    ],
    ids=short,
)
def test_a_sample_reads_the_same_however_it_was_pasted(read, content):
    assert read(content).lower.tolist() == SAMPLE


@pytest.mark.parametrize(
    ("content", "options", "times"),
    [
        ("12,15,22,24", {}, [12, 15, 22, 24]),
        ("100,200,300\n400,500,600", {}, [100, 200, 300, 400, 500, 600]),
        (
            "0.1 0.2 1 1 1 1 1\n18 21 32 36 40 45 46\n72 75",
            {},
            [0.1, 0.2, 1, 1, 1, 1, 1, 18, 21, 32, 36, 40, 45, 46, 72, 75],
        ),
        ("12, 15,22, 24", {"decimal": "."}, [12, 15, 22, 24]),
        ("950, 1,200, 1,350", {"decimal": "."}, [950, 1200, 1350]),
        ("time\n950\n1,200", {"decimal": "."}, [950, 1200]),
        ("time\n950\n1,200", {"decimal": ","}, [950, 1.2]),
        ("time\n950\n1\u202f200,5", {}, [950, 1200.5]),
        ("time\n950\n1 200", {"decimal": "."}, [950, 1200]),
        ("0,55\n0,93", {"decimal": ","}, [0.55, 0.93]),
        ("time;event\n1,250;1\n2,125;1", {}, [1.25, 2.125]),
        ("time,event\n1.250,1\n2.125,1", {}, [1.25, 2.125]),
        ("Failure times\n5 6\n7 8", {"time": "all"}, [5, 6, 7, 8]),
        ("A title\n5,1\n6,1", {"time": 1, "event": 2}, [5, 6]),
        ("A title\nA,5\nB,6", {"time": 2}, [5, 6]),
        (workbook([["A title"], ["A", 5], ["B", 6]]), {"time": 2}, [5, 6]),
        ("X,strength\n1,5\n2,6", {}, [5, 6]),
        ("a,B\n5,6\n7,8", {"time": "b"}, [6, 8]),
        ("a,b\n5,6\n7,8", {"time": "1"}, [5, 7]),
        ("strength\n5\n7", {"time": "Strength"}, [5, 7]),
        ("time,event\n5,1\n7,0", {"event": ""}, [5, 7]),
        (workbook([["time"], [1]], [["time"], [2]]), {"sheet": "run 2"}, [2]),
        (workbook([[5, 1], [6, 1]]), {"time": 1, "event": 2}, [5, 6]),
    ],
    ids=short,
)
def test_exact_times_are_read_as_the_text_or_an_option_says(read, content, options, times):
    data = read(content, **options)
    assert data.lower.tolist() == data.upper.tolist() == times


def test_intervals_entries_and_weights_are_found_and_reported(read):
    data = read("Left,Right,Entry,Freq\n0,2,0,3\n2,Inf,1,1\n")
    assert [array.tolist() for array in (data.lower, data.upper, data.entry, data.weight)] == [
        [0, 2],
        [2, inf],
        [0, 1],
        [3, 1],
    ]
    assert "weight from 'Freq'" in data.source


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\ntime,event\n1,1\n\n,1\n", "lifetimes.csv, row 6: time is missing"),
        ("time,event\n1,1\n2\n", "row 3: event is missing"),
        ("time,event\n1,1\n2,maybe\n", "row 3: event is 'maybe'"),
        ("time,event\nabc,no\n2,1\n", "row 2: time is 'abc'"),
        ("time,event\n1,1\n2,5,1\n", "row 3: there are 3 cells"),
        ('time,note\n1,"open\n2,b\n3,c\n', "row 2: a quote is never closed"),
        ('time,event\n"1\n2",1\n', "row 2: time is '1"),
        ("id,time\nA,1\nB,2\nTotal,3\n", "row 4: 'Total' marks a summary"),
        ("unit,strength\nA,abc\nB,2\nC,3\n", "row 2: time is 'abc'"),
        ("id time age\n1  5  61\n2     70\n3  6  50\n", "row 3: a cell is missing"),
        ("x,f\n5,2\n7,3\n", "--weight 'f'"),
        ("time,age_at_entry\n65,60\n70,62\n", "--entry 'age_at_entry'"),
        ("time\nabc\n2\n", "row 2: time is 'abc'"),
        ("strength\nNA\n2\n", "row 2: time is missing"),
        ("strength\n#DIV/0!\n2\n", "row 2: time is '#DIV/0!'"),
        ('time\n1\n""\n2\n', "row 3: time is missing"),
        ("1.2x\n3\n4\n", "row 1: time is '1.2x'"),
        ("about 1.2\n3\n4\n", "row 1: time is 'about'"),
        ("We saw 1, 2, 3,\n4, 5, 6", "row 1: time is 'We'"),
        ("6, 7, 9+, 10", r"time is '9\+'.*censored"),
        ("1.5, 2.5,, 3.5", "time is missing"),
        ("1.5,2.5,,3.5", "time is missing"),
        ("time\n2024-01-05\n", "row 2: .* date"),
        ("time\n1e999\n", "row 2: time is '1e999'"),
        ("time\n1.5\n2,5\n", "row 3: .*one mark throughout"),
        ("time\n950\n1,200\n", "row 3: 1,200 is ambiguous"),
        ("time;event\n1.200;1\n", "row 2: 1.200 is ambiguous"),
        ("12, 15,22, 24", "15,22 is ambiguous"),
        ("5,1\n6,0\n", "row 1: 5,1 is ambiguous"),
        ("5.5,1\n6,0\n7\n", "columns or one sample"),
        ("1 5 8\n2 6 3\n3 9 4\n4 2 7", "columns or one sample"),
        ("5 1 2\n6 0 3\n9 1 2", "columns or one sample"),
        ("a,b\n5,6\n7,8\n", "which column is the time, among 'a', 'b'"),
        ("time,Time\n5,6\n7,8\n", "which column is the time"),
        ("time,relapse\n5,1\n7,0\n", "'relapse' is ambiguous"),
        ("time,cens\n5,1\n7,0\n", "--censored 'cens'"),
        ("start,stop,event\n1,5,1\n3,7,0\n", "--entry 'start'"),
        ("time,age,weight\n5,61,80\n7,50,72\n", "--weight 'weight' if it counts"),
        ("time,lower,upper\n1,1,2\n", "columns for time, lower, upper"),
        ("time,event\n", "no observations"),
        ("", "no observations"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "Save the data as CSV"),
        (b"PK\x03\x04 cut short", "not a sound .xlsx"),
        (workbook([["time"], [1]], [["time"], [2]]), "several sheets"),
        (workbook([["time"], [1], ["=A2+1"], [3]]), r"row 3: time is '=A2\+1'"),
    ],
    ids=short,
)
def test_what_is_ambiguous_missing_or_not_a_number_is_named(read, content, message):
    with pytest.raises(gs.GompsymError, match=message):
        read(content)


def test_a_wrong_name_gets_a_suggestion(read):
    with pytest.raises(gs.GompsymError, match="Did you mean 'aarset'"):
        gs.read_data("arset")
    with pytest.raises(gs.GompsymError, match="Did you mean 'event'"):
        read(CLEAN, event="evnt")
    with pytest.raises(gs.GompsymError, match="no column 'dead'"):
        read("time\n1\n2", event="dead")


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (pd.DataFrame({"T": [5.5, 7], "E": [True, False], "group": ["a", "b"]}), {}),
        (pd.DataFrame({"span": [5.5, 7], "gone": pd.Categorical(["yes", "no"])}), {"event": "gone"}),
        (pd.DataFrame([[5.5, 1], [7, 0]]), {"time": 0, "event": 1}),
        ({"time": [5.5, 7], "event": [1, 0]}, {}),
        (np.array([(5.5, 1), (7, 0)], dtype=[("time", float), ("event", int)]), {}),
        (np.array([[5.5, 1], [7, 0]]), {"time": 1, "event": 2}),
        (io.StringIO("time,event\n5.5,1\n7,0"), {}),
        ("time,event\n5.5,1\n7,0", {}),
    ],
)
def test_frames_arrays_and_text_need_no_file(source, options):
    assert gs.read_data(source, **options).upper.tolist() == [5.5, inf]


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(data_reading, "MAX_BYTES", 10)
    with pytest.raises(gs.GompsymError, match="past the limit of 10 bytes"):
        read(CLEAN)


def test_memory_is_a_few_hundred_bytes_a_row(read, monkeypatch):
    monkeypatch.setattr(data_reading, "MAX_BYTES", 10**6)
    text = "time,event,note\n" + "".join(f"{i}.5,{i % 2},a note\n" for i in range(20_000))
    tracemalloc.start()
    data = read(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert data.lower[-1] == 19_999.5
    assert peak < 400 * len(data)


@settings(max_examples=120)
@given(
    st.lists(
        st.sampled_from([*',;\t "\n\n\n.|&#-[]():=', "1", "25", "0", "time", "event", "NA", "abc"]),
        max_size=25,
    )
)
def test_no_text_gives_anything_but_data_or_a_message(pieces):
    for options in ({}, {"time": 1}):
        with contextlib.suppress(gs.GompsymError):
            assert len(gs.read_data(io.StringIO("".join(pieces)), **options)) > 0


def test_a_command_gains_the_data_options():
    app = typer.Typer()

    @app.command()
    @with_data
    def show(data: "gs.Data | None" = None):
        print(data and data.upper.tolist())

    run = CliRunner().invoke
    assert (
        run(app, ["--data", "-", "--time", "b", "--censored", "a"], "a,b\n0,2\n1,3").output == "[2.0, inf]\n"
    )
    assert run(app, []).output == "None\n"
    assert "needs --data" in str(run(app, ["--time", "b"]).exception)
