"""Every row is accounted for: odd cells, blocks, long lines and fill values."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import idyn
from idyn.io.read import read_described

COUNTS = np.random.default_rng(0).integers(6, 60, 30).astype(float)
LABELS = {"one": ["North"] * 30, "each its own": [f"{a}{b}land" for a in "ABCDEF" for b in "aeiou"]}


def lines(*columns, between=","):
    return "".join(between.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("word", ["<5", "suppressed", "12*", "*"])
@pytest.mark.parametrize("row", [0, 1, 2, 11, 29])
def test_an_odd_cell_is_no_header(row, word, labels, read_text):
    cells = [word if at == row else f"{count:g}" for at, count in enumerate(COUNTS)]
    text = "region,cases\n" + lines(LABELS[labels], cells)
    with pytest.raises(idyn.DataError, match=rf"in line {row + 2}\b") as error:
        read_text(text)
    series = read_text(text, **error.value.options).series("cases")
    assert_array_equal(series, np.where(np.arange(30) == row, np.nan, COUNTS))


@pytest.mark.parametrize("labels", LABELS)
def test_an_empty_first_cell_is_a_gap(labels, read_text):
    series = read_text("region,cases\n" + lines(LABELS[labels], ["", *COUNTS[1:]])).series("cases")
    assert_array_equal(series, [np.nan, *COUNTS[1:]])


def test_age_groups_and_settings_are_still_a_header(read_text):
    body = lines(LABELS["each its own"], COUNTS, COUNTS[::-1])
    assert read_text("place,<5,65+\n" + body).names == ["<5", "65+"]
    text = "Subject,S1\nrate,1000\ngain,2\nname,value\n" + lines(LABELS["each its own"], COUNTS)
    assert read_text(text).names == read_text(text, skip_rows=3).names == ["value"]


def test_the_summary_counts_every_line(tmp_path):
    body = lines(range(30), COUNTS).splitlines(keepends=True)
    text = (
        "Export\n\n# made today\ntime,x\ns,mV\n"
        + "".join([*body[:9], "# pause\n", "\n", *body[9:]])
        + f"Total,{COUNTS.sum()}\nSource: the office\n"
    )
    (tmp_path / "a.csv").write_text(text)
    assert (
        "Rows: 30 with values in 2 columns, 2 header, 1 titles or settings, 2 comments, 2 blank, "
        "1 footnotes, 1 totals"
    ) in read_described(tmp_path / "a.csv").summary


FIRST, SECOND, CLOCK = COUNTS[:18], COUNTS[18:], np.arange(30) / 100
LABCHART = "Interval=\t0.01 s\nChannelTitle=\tx\nRange=\t10.000 V\n"
APART = {
    "times anew": "time,x\n" + lines(CLOCK[:18], FIRST) + "\ntime,x\n" + lines(CLOCK[:12], SECOND),
    "a pause": "time,x\n"
    + lines(CLOCK[:18], FIRST)
    + "time,x\n"
    + lines(CLOCK[:12] + 60.003, SECOND),
    "no times": "x\n" + lines(FIRST) + "x\n" + lines(SECOND),
    "titles": "Block 1\ntime,x\ns,V\n"
    + lines(CLOCK[:18], FIRST)
    + "Block 2\ntime,x\ns,V\n"
    + lines(CLOCK[18:], SECOND),
    "comments": "# trial 1\n" + lines(FIRST) + "# trial 2\n" + lines(SECOND),
    "labchart without times": LABCHART + lines(FIRST) + LABCHART + lines(SECOND),
    "labchart with a comment": LABCHART
    + lines(CLOCK[:18], FIRST, between="\t")[:-1]
    + "\t#* tone\n"
    + LABCHART
    + lines(CLOCK[18:], SECOND, between="\t"),
}


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("form", APART)
def test_blocks_are_trials(form, end, read_text):
    data = read_text(APART[form].replace("\n", end))
    assert data.trial_lengths == (18, 12) and data.n_processes == 1
    assert_array_equal(data.series(0), COUNTS)
    assert data.dt == (None if form in ("no times", "comments") else pytest.approx(0.01))


def test_pages_continue_and_the_option_decides(read_text):
    pages = "time,x\n" + lines(CLOCK[:18], FIRST) + "time,x\n" + lines(CLOCK[18:], SECOND)
    assert read_text(pages).trial_lengths == (30,)
    assert read_text(pages, each_block="trial").trial_lengths == (18, 12)
    assert read_text(APART["no times"], each_block="continued").trial_lengths == (30,)


def test_one_block_per_region(read_text):
    blocks = (
        "day,region,n\n" + lines(range(15), [name] * 15, own)
        for name, own in zip("NS", np.split(COUNTS, 2), strict=True)
    )
    assert_array_equal(read_text("".join(blocks)).data[..., 0], COUNTS.reshape(2, 15))


def test_a_block_with_other_channels_is_refused(read_text):
    text = LABCHART + lines(FIRST) + LABCHART.replace("\tx", "\ty") + lines(SECOND)
    with pytest.raises(idyn.FileError, match="line 23 has other channels"):
        read_text(text)


LONG = np.arange(100_000) ** 2 % 97 / 10


@pytest.mark.parametrize("between", [",", " ", "\t", ";"])
def test_one_very_long_line(between, read_text):
    data = read_text(between.join(map(str, LONG)))
    assert_array_equal(data.data, LONG.reshape(1, -1, 1))


def test_long_lines_with_names_as_trials_and_as_spikes(read_text):
    rows = [",".join(map(str, row)) for row in LONG[:6000].reshape(2, -1)]
    assert read_text(f"a,{rows[0]}\nb,{rows[1]}\n").names == ["a", "b"]
    assert read_text("\n".join(rows), dim_order="rs").trial_lengths == (3000, 3000)
    trains = [np.random.default_rng(n).exponential(0.1, n).cumsum() for n in (3000, 20)]
    spikes = read_text("\n".join(" ".join(map(str, train)) for train in trains))
    assert_array_equal(spikes.spike_times(1), trains[1])


@pytest.mark.parametrize("code", [-9.99, -99.99, -999, -9999, 999.9])
@pytest.mark.parametrize(
    ("mean", "spread", "digits"), [(0, 3, 2), (0, 15, 1), (50, 200, 2), (0, 9000, 0)]
)
def test_a_fill_value_is_named_among_any_values(code, mean, spread, digits):
    values = np.random.default_rng(0).normal(mean, spread, 300).round(digits)
    values[[5, 6, 90, 200]] = code
    assert any(f"{code:g} in" in note for note in idyn.read(values, kind="signals").notes)


def test_a_code_of_one_column_is_one_in_all():
    values = np.random.default_rng(0).normal(0, [[1], [80]], (2, 100)).round(2)
    values[:, 3] = -99.99
    assert np.isnan(idyn.read(values, dim_order="ps").data[:, 3]).all()


def test_values_that_pass_by_a_code_earn_no_note():
    rng = np.random.default_rng(0)
    for spread, digits in ((8, 2), (60, 1), (60, 2), (700, 0), (4000, 0)):
        for length in (200, 20_000):
            values = rng.normal(0, spread, (10, length)).round(digits)
            assert not idyn.read(values, dim_order="ps").notes
