"""Random tables in random dialects read right, and damaged files never give a traceback."""

import csv
import io
import os
import random

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import idyn
from idyn.io.table.cells import number, tidy
from support import fuzzing

ROUNDS = int(os.environ.get("IDYN_FUZZ_ROUNDS", 80))
PIECES = [
    *',;\t "\n\r#%-+.:/e0159',
    *(
        "",
        "NA",
        "inf",
        "1e999",
        "----\n",
        "\n\n",
        "9" * 30,
        "\0",
        "ä",
        "²",
        "٣",
        "Total",
        "0",
        "53",
    ),
    *("time", "unit", "trial", "date", "week", "year", "month", "day", "2020-W01", "31.02.2020"),
]
SEEDS = [
    "a,b\n1.5,2\n0.5,7\n2.5,1\n3.5,4\n",
    "Title\n\ndate;x;y\n01.02.2020;1,5;3\n02.02.2020;2,5;\n03.02.2020;0,5;1\n05.02.2020;1;1\n",
    "year,week,cases\n2020,52,3\n2020,53,\n2021,1,4\n2021,2,1\n",
    "year,month,day,hour,x\n2020,1,31,22,3\n2020,1,31,23,\n2020,2,1,0,4\n",
    "unit,time_ms,trial\n1,5,1\n2,7,1\n1,19,1\n1,3,2\n2,4,2\n",
    "0.1\n0.35\n0.4\n----------\n0.2\n0.9\n1.05\n",
    "a\tb\n0.1\t0.2\n0.4\t0.25\n0.45\t \n0.9\t \n",
    "trial time x\n1 0.0 3\n1 0.5 1\n2 0.0 4\n2 0.5 2\n",
    '"KW"\t"Land"\n""\t"A"\t"B"\n"2020-KW01"\t""\t"1"\n"2020-KW02"\t"2"\t""\n"2020-KW03"\t"1"\t"5"\n',
    "date,region,n\n2020-01-01,a,1\n2020-01-01,b,2\n2020-01-02,a,0\n2020-01-02,b,5\n",
    "name,1/1/20,1/2/20,1/3/20\nx,1,4,2\ny,0,3,1\n",
    "Year,Jul,Aug,Sep,Oct,Nov,Dec,Jan,Mean\n2001/02,3,1,4,1,5,9,2,3.5\n2002/03,6,5,3,5,-99.99,,,4\n",
    "week;2016/17;2017/18\n" + "".join(f"{w % 52 + 1};{w % 7};{w % 5}\n" for w in range(46, 58)),
    "Interval=\t0.5 s\nChannelTitle=\ta\n0\t3\n0.5\t1\n1\t4\n" * 2,
    "Block 1\nregion,n\nN,3\nN,1\nBlock 2\nregion,n\nN,4\nN,1\n",
    "# NEST version: 3\nsender\ttime_ms\n2\t1.5\n3\t2.25\n2\t7.1\n",
    "timestamps population node_ids\n1.5 a 0\n2.5 b 0\n4.1 a 1\n",
    "# t v\n  12:00:01  3\n  12:00:02  1\n  12:00:03  2\n",
]
OPTIONS = [
    *[{}] * 10,
    *({"kind": "spikes"}, {"kind": "signals"}, {"missing": 0}, {"dt": 1}, {"sample_rate": 10}),
    *({"dim_order": order} for order in ("ps", "sr", "rs")),
    *({"header": True}, {"header": False}, {"columns": [0]}, {"time_column": "0"}),
    *({"decimal": ","}, {"delimiter": "space"}, {"time_unit": "ms"}),
    *({"skip_rows": 1}, {"each_block": "trial"}, {"na_values": "e"}, {"columns": "1:"}),
]


@given(st.floats(allow_nan=False), st.sampled_from(["{!r}", "{:.17e}", "{:,}"]), st.booleans())
def test_numbers_in_either_locale(value, form, european):
    text = form.format(value)
    text = text.translate(str.maketrans(",.", ".,")) if european else text
    assert number(text, "," if european else ".") == value


@settings(max_examples=300)
@given(st.text("0123456789+-.eE_ ", max_size=7))
def test_plain_numbers_agree_with_python(text):
    text = tidy(text)
    value = number(text, ".")
    if " " not in text and "_" not in text and not text.endswith("-"):
        try:
            assert value == float(text)
        except ValueError:
            assert value is None


def random_table(rng):
    """The bytes of a table, its names and its values."""
    draw = np.random.default_rng(rng.getrandbits(32))
    width, length = rng.randint(1, 5), rng.randint(25, 60)
    digits = rng.choice([0, 1, 2, 4, 6])
    values = np.round(
        draw.normal(rng.choice([0, 50]), rng.choice([1, 9, 900]), (length, width)), digits
    )
    delimiter = rng.choice(",;\t")
    mark = rng.choice(".,") if width > 1 or delimiter == "," else "."
    names = rng.sample(
        ["Köln", "a b", "x,y", 'the "z"', "v;w", "ch1", "5-9", "Île", "T", "m"], width
    )
    dated = rng.random() < 0.5
    if width > 1:
        values[1:-1][draw.random((length - 2, width)) < rng.choice([0, 0.1])] = np.nan
    gap = rng.choice(["", "NA", "NaN"])
    rows = [
        [gap if np.isnan(v) else f"{v:.{digits}f}".replace(".", mark) for v in row]
        for row in values
    ]
    header = list(names)
    if dated:
        form = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%G-W%V"])
        dates = pd.date_range("2020-11-02", periods=length, freq="7D").strftime(form)
        at = rng.choice([0, width])
        for row, cell in zip([header, *rows], ["when", *dates], strict=True):
            row.insert(at, cell)
    text = io.StringIO()
    end = rng.choice(["\n", "\r\n", "\r"])
    text.write(rng.choice(["", "", f"# note{end}", f"Export of 3 May{end}{end}"]))
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=delimiter, lineterminator=end, quoting=quoting).writerows(
        [header, *rows]
    )
    text.write(rng.choice(["", "", end, f"{end}Source: the office{end}"]))
    return (
        text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
        names,
        values,
    )


def test_any_dialect_reads_right(read_text):
    for seed in range(ROUNDS):
        content, names, values = random_table(random.Random(seed))
        data = read_text(content)
        assert data.names == names, seed
        assert_array_equal(data.data[..., 0].T, values, err_msg=str(seed))


def damaged(text, rng):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(PIECES) + text[at + rng.choice([0, 0, 1, 1, 2, 5, 15, 99]) :]
    return text


@pytest.mark.parametrize("text", SEEDS, ids=range(len(SEEDS)))
def test_damaged_text_gives_data_or_a_message(text, read_text):
    read_text(text)
    for seed in range(ROUNDS):
        rng = random.Random(f"{seed}{text}")
        try:
            data = read_text(damaged(text, rng), **rng.choice(OPTIONS))
        except idyn.IdynError as error:
            assert "table.csv: " in str(error)
        else:
            assert data.n_processes > 0


@pytest.mark.parametrize("suffix", ["npy", "npz", "mat", "xlsx"])
def test_cut_off_binary_files_are_refused(suffix, read_text):
    values, file = np.random.default_rng(0).normal(size=(40, 2)), io.BytesIO()
    savers = {
        "npy": np.save,
        "npz": np.savez_compressed,
        "mat": lambda file, values: scipy.io.savemat(file, {"x": values}),
        "xlsx": lambda file, values: pd.DataFrame(values).to_excel(file),
    }
    savers[suffix](file, values)
    content = file.getvalue()
    assert read_text(content, f"a.{suffix}").data.shape == (2, 40, 1)
    for length in np.linspace(1, len(content) - 1, 25).astype(int):
        with pytest.raises(idyn.FileError, match=f"a.{suffix}: "):
            read_text(content[:length], f"a.{suffix}")


@pytest.mark.parametrize("name", fuzzing.cases())
def test_damaged_files_give_a_recording_or_a_message(name, tmp_path):
    case = fuzzing.cases()[name]
    if name == "edf":
        pytest.importorskip("mne")
    fuzzing.attempt(*case, tmp_path)
    for seed in range(ROUNDS // 4):
        fuzzing.play(seed, case, tmp_path)


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("edf", b"3       1       2", b"3       1e308   2", "its records last"),
        ("bids", b"1.5\t0.5\tgo\t0.4\n2\tn/a\tstop\tn/a\n3.25\t1", b"1\t1e99", "lies within"),
        ("titled events", b"ms;\n1,5;20", b"s;\n1,5;1e308", "as a finite number"),
        ("rdb", b"20d\t6s\t14n", b"15s\t15s\t15s\t20d\t6s\t14n", "x.rdb: "),
        ("physio", b'"StartTime": -2', b'"StartTime": 1e308', "its start is absurd"),
        ("bare events", b"1.5 go\n2 stop\n", b"n/a\nn/a\n", "x.csv: "),
    ],
)
def test_damage_that_once_gave_a_foreign_error(name, old, new, words, tmp_path):
    if name == "edf":
        pytest.importorskip("mne")
    files, read = fuzzing.cases()[name]
    with pytest.raises(idyn.IdynError, match=words):
        fuzzing.attempt(
            {key: text.replace(old, new) for key, text in files.items()}, read, tmp_path
        )


def test_an_atf_file_that_lost_its_titles_is_refused(read_text):
    content = fuzzing.cases()["atf"][0]["x.atf"].replace(b'"Trace #1 (mV)"\t"Trace #2 (mV)"', b'"')
    with pytest.raises(idyn.FileError, match="has a title"):
        read_text(content, "x.atf")


def test_a_spike_near_the_largest_number_is_damage(tmp_path):
    (path := tmp_path / "x.csv").write_text("unit,time_s,trial\na,0.1,1\na,1e308,1\na,0.2,2\n")
    with pytest.raises(idyn.FileError, match="absurd"):
        idyn.read(path)


@pytest.mark.parametrize(("old", "new"), [(b"100), }", b"1or), }"), (b"NUMPY\1", b"NUMPY\2")])
def test_a_corrupted_npy_header_gives_no_warning_and_takes_no_memory(old, new, tmp_path):
    files, read = fuzzing.cases()["npy"]
    with pytest.raises(idyn.FileError, match="corrupted"):
        fuzzing.attempt({"x.npy": files["x.npy"].replace(old, new)}, read, tmp_path)


def test_a_column_of_labels_may_be_empty(read_text):
    assert read_text("x,channel\n3,\n1,\n2,\n5,\n").series("x").tolist() == [3, 1, 2, 5]
