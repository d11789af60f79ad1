"""One table, as different programs and locales save it."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import idyn

VALUES = np.round(np.random.default_rng(0).normal(0, 2000, (30, 3)), 2)
NAMES = ["Köln", "Zürich", "São Paulo"]


def table(delimiter=",", number="{:.2f}".format, names=NAMES):
    rows = [names] * bool(names) + [[number(value) for value in row] for row in VALUES]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def zipped(content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("Data.csv", content)
        archive.writestr("Info.pdf", "%PDF")
    return file.getvalue()


def inserted(line, at, text=None):
    lines = (text or table()).split("\n")
    return "\n".join([*lines[:at], line, *lines[at:]])


SAME = {
    "plain": table(),
    **{name: table().encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{name: table("\t").encode(name) for name in ("utf-16-le", "utf-16-be", "mac-roman", "cp850")},
    "crlf": table().replace("\n", "\r\n"),
    "cr": table().replace("\n", "\r"),
    "cr cr lf": table().replace("\n", "\r\r\n"),
    "no last line end": table().rstrip(),
    "dos end mark": table() + "\x1a",
    "gzip": gzip.compress(table().encode()),
    "bzip2": bz2.compress(table().encode()),
    "xz": lzma.compress(table().encode()),
    "zip": zipped(table()),
    "semicolons": table(";"),
    "bars": table("|"),
    "spaces after commas": table(", "),
    "tabs after commas": table(",\t"),
    "aligned": table("   ", "{:10.2f}".format),
    "decimal commas": table(";", lambda v: f"{v:.2f}".replace(".", ",")),
    "decimal commas and tabs": table("\t", lambda v: f"{v:.2f}".replace(".", ",")),
    "decimal commas in quotes": table(",", lambda v: f'"{v:.2f}"'.replace(".", ",")),
    "thousands points": table(";", german),
    "thousands commas": table(",", '"{:,.2f}"'.format),
    "thousands spaces": table(";", lambda v: german(v).replace(".", "\N{NARROW NO-BREAK SPACE}")),
    "swiss": table(";", lambda v: f"{v:,.2f}".replace(",", "'")),
    "quoted": table(",", '"{:.2f}"'.format, [f'"{name}"' for name in NAMES]),
    "exponents": table(",", "{:.8E}".format),
    "fortran": table(",", lambda v: f"{v:.8E}".replace("E", "D")),
    "typographic minus": table().replace("-", "\N{MINUS SIGN}"),
    "accountants": table(",", lambda v: f"({-v:.2f})" if v < 0 else f"{v:.2f}"),
    "trailing delimiter": table().replace("\n", ",\n"),
    "trailing delimiter below the header": table().replace("\n", ",\n").replace(",\n", "\n", 1),
    "units in the cells": table(",", "{:.2f} mV".format),
    "leading delimiter": "".join(f",{line}\n" for line in table().splitlines()),
    "rows of delimiters": ",,\n" + table() + ",,\n,,\n",
    "sep line": "sep=;\n" + table(";"),
    "comments": "# a, b\n% c\n" + inserted("  # 1,2,3", 9) + "# end\n",
    "comment after values": table().replace("\n", " # fine\n").replace(" # fine", "", 1),
    "comment with a quote": '# 5" disk\n' + table(),
    "header in a comment": "# made by hand\n# " + table(),
    "blank lines": "\n" + inserted("", 1, inserted("  ", 5)) + "\n\n",
    "title": "Cases by city, 2020\n\n" + table(),
    "padded title": "Cases by city,,\n,,\n" + table(),
    "settings": "Rate,1000\nGain,2.5\nSubject,7\n\n" + table(),
    "many settings": "".join(f"Key {n};{n}\n" for n in range(60)) + table(";"),
    "settings of LabChart": table("\t").replace("\n", "\nRange=\t10.000 V\t2.000 V\n", 1),
    "single quotes": table(names=[f"'{name}'" for name in NAMES]),
    "numbers above the header": "3\n30\n" + table(),
    "group label": "Cities,,\n" + table(),
    "full group row": "Europe,Europe,America\n" + table(),
    "units": inserted("mV,mV,[a.u.]", 1),
    "dashes for units": inserted("-,-,-", 1),
    "rule": inserted("-" * 20, 1),
    "name with a line break": table().replace("São Paulo", '"São\nPaulo"'),
    "footnotes": table() + "\nSource: Office of Health, 2021\n* provisional\n",
    "labelled total": table() + "Total,1.5,2.5\n",
    "bare total": table() + ",".join(f"{total:.2f}" for total in VALUES.sum(axis=0)),
    "code fence": "```csv\n" + table() + "```\n",
    "pandas index": pd.DataFrame(VALUES, columns=NAMES).to_csv(),
    "pandas index twice": pd.DataFrame(VALUES, columns=NAMES).rename_axis("Unnamed: 0").to_csv(),
    "row names of R": '"Köln" "Zürich" "São Paulo"\n'
    + "".join(f'"{n}" {a} {b} {c}\n' for n, (a, b, c) in enumerate(VALUES, 1)),
    "remarks": table().replace("\n", ",checked\n").replace("checked", "Remarks", 1),
    "one remark": table().replace("\n", ",Remarks\n", 1).rstrip() + ",late\n",
}


@pytest.mark.parametrize("form", SAME)
def test_same_table(form, read_text):
    data = read_text(SAME[form])
    assert data.names == NAMES
    assert_array_equal(data.data, VALUES.T[..., None])


@pytest.mark.parametrize(
    "text",
    [
        table(names=None),
        table(" ", names=None),
        table(" ", lambda v: f"{v:.2f}".replace(".", ","), None),
        "My recording\n" + table("\t", names=None),
        "# the three cities\n" + table(" ", names=None),
        pd.DataFrame(VALUES).to_csv(index=False),
        pd.DataFrame(VALUES).to_csv(),
    ],
)
def test_without_names(text, read_text):
    data = read_text(text)
    assert data.names == ["0", "1", "2"]
    assert_array_equal(data.data[..., 0].T, VALUES)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("x\n1.5\noops\n" + "2.5\n0.5\n" * 9, 3),
        ("1.5\noops\n" + "2.5\n0.5\n" * 9, 2),
        ("a,b\n" + "3,X\n1,X\n" * 3 + "2,5\n0,1\n" * 9, 2),
        ("a\n" + "X\n" * 5 + "2\n0\n" * 9, 2),
        ("a,b\n3,1\nc,d\n" + "2,5\n0,1\n" * 9, 3),
    ],
)
def test_early_words_do_not_pass_as_the_header(text, line, read_text):
    with pytest.raises(idyn.DataError, match=f"in line {line}\\b"):
        read_text(text)


def test_a_first_row_of_values_is_no_header(read_text):
    rest = "0.5,4\n0.25,1\n0.75,3\n"
    assert_array_equal(read_text(",0\n" + rest).series(0), [np.nan, 0.5, 0.25, 0.75])
    assert read_text("My report\n\n" + rest).names == ["0", "1"]
    with pytest.raises(idyn.DataError, match=r"'ca. 0.1' in line 1"):
        read_text("ca. 0.1,0\n" + rest)


@pytest.mark.parametrize("header", ["", "value\n", "heart rate\n", "# value\n"])
@pytest.mark.parametrize("mark", ".,")
def test_one_column(header, mark, read_text):
    data = read_text(header + "\n".join(f"{v:.2f}".replace(".", mark) for v in VALUES.ravel()))
    assert data.names == [header.strip("# \n") or "0"]
    assert_array_equal(data.series(0), VALUES.ravel())


def test_blank_lines_in_one_column(read_text):
    text = "x\n3\n\n1\n# no cell\n2\n\n"
    assert read_text(text).series(0).tolist() == [3, 1, 2]
    assert "missing=nan" in read_text(text).notes[0]
    assert read_text(text, missing=0).series(0).tolist() == [3, 0, 1, 2]
    assert_array_equal(read_text('x\n3\n""\n1\n').series(0), [3, np.nan, 1])


@pytest.mark.parametrize("gap", ["", " ", "NA", "NaN", "n/a", "-", ".", "null", "#N/A", "#DIV/0!"])
@pytest.mark.parametrize("row", [0, 1, 3])
def test_gaps(gap, row, read_text):
    rows = [["5", "1"], ["2", "7"], ["4", "3"], ["1", "2"]]
    expected = np.array(rows, float)
    rows[row][0], expected[row, 0] = gap, np.nan
    data = read_text("a,b\n" + "\n".join(map(",".join, rows)))
    assert_array_equal(data.data[..., 0].T, expected)


def test_a_row_of_empty_cells_is_a_gap(read_text):
    data = read_text("a,b\n5,1\n,\n2,7\n")
    assert_array_equal(data.series("a"), [5, np.nan, 2])
    assert "line 3" in data.notes[-1]


@pytest.mark.parametrize("line", [2, 3, 17, 31])
@pytest.mark.parametrize("cell", ["ca. 12", "<5", "oops", "1.2.3"])
def test_a_word_among_numbers_is_named(cell, line, read_text):
    lines = table().split("\n")
    lines[line - 1] = f"1.5,{cell},2.5"
    with pytest.raises(
        idyn.DataError, match=f"table.csv: .*'Zürich' holds '{cell}' in line {line}"
    ):
        read_text("\n".join(lines))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("\n \n", "no values"),
        ("# nothing\n", "no values"),
        ("a,b,c\n", "names but no values"),
        ("Dear colleague,\nhere are the data.\n", "no table"),
        ("<!DOCTYPE html>\n<p>404</p>", "HTML"),
        ('{"a": [1, 2]}', "JSON"),
        (bytes(range(256)), "binary"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "XLSX"),
        (table().encode("utf-16")[:-1], "cut off"),
        (gzip.compress(table().encode())[:-30], "cut off"),
        (table()[:-12], "Line 31 has 2 cells"),
        (inserted("1.5,2.5", 7), "Line 8 has 2 cells"),
        (inserted("1.5,2.5,3.5,4.5", 7), "Line 8 has 4 cells"),
        (inserted("1.5 2.5", 7, table(" ", names=None)), "Line 8 has 2 cells"),
        (inserted('1.5,"2.5,3', 7), "quote"),
        (inserted("1.5,inf,3", 7), "'Zürich' is infinite in line 8"),
        ("a\tb\n1.234\t5\n12\t7\n340\t2\n", "decimal="),
        ("a;b\n1,234;5\n12;7\n340;2\n", "decimal="),
    ],
)
def test_refusals_name_the_file_and_the_cause(text, cause, read_text):
    with pytest.raises(idyn.IdynError, match=f"table.csv: .*{cause}"):
        read_text(text)


def test_decimal_settles_thousands(read_text):
    text = "a;b\n1.234;5\n12;7\n340;2\n"
    assert read_text(text, decimal=",").series("a").tolist() == [1234, 12, 340]
    assert read_text(text, decimal=".").series("a").tolist() == [1.234, 12, 340]


def test_thousands_that_start_late_in_a_large_file(read_text):
    counts = np.random.default_rng(1).integers(0, 900, 90_000)
    counts[-5:] += 1000
    text = "a;b\n" + "".join(f"{count:,};3\n".replace(",", ".") for count in counts)
    with pytest.raises(idyn.SettingsError, match="decimal="):
        read_text(text)
    assert_array_equal(read_text(text, decimal=",").series("a"), counts)


def test_a_word_deep_in_a_large_file(read_text):
    lines = [f"{n % 7}.5,{n % 3}" for n in range(300_000)]
    lines[123_456] = "x,1"
    with pytest.raises(idyn.DataError, match="'x' in line 123458"):
        read_text("a,b\n" + "\n".join(lines))


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_chunks_of_a_large_file(end, read_text, monkeypatch):
    monkeypatch.setattr("idyn.io.text.decoding._LARGE", 16)
    text = inserted("# 1,2", 4, inserted("", 9, inserted("----", 20))) + "# end"
    for size in (1, 50, 300):
        monkeypatch.setattr("idyn.io.text.chunks._CHUNK_BYTES", size)
        data = read_text(text.replace("\n", end))
        assert (data.names, data.trial_lengths) == (NAMES, (19, 11))
        assert_array_equal(data.series(2), VALUES[:, 2])


@pytest.mark.parametrize("odd_end", ["\n", "\r"])
def test_chunks_that_differ_in_their_types_and_line_ends(odd_end, read_text, monkeypatch):
    monkeypatch.setattr("idyn.io.text.decoding._LARGE", 16)
    monkeypatch.setattr("idyn.io.text.chunks._CHUNK_BYTES", 100)
    values = np.random.default_rng(0).integers(400, size=(2, 3000)) / 4
    values[0, :1500] //= 1
    values[1, 2000] = np.nan
    lines = [f"{a:g},{b:g}\n".replace("nan", "n/a") for a, b in values.T]
    lines[1700] = lines[1700].replace("\n", odd_end)
    assert_array_equal(read_text("a,b\n" + "".join(lines)).data[:, :, 0], values)


@pytest.mark.parametrize("line", [30_000, 30_001])
def test_a_long_line_outside_the_sample(line, read_text, monkeypatch):
    monkeypatch.setattr("idyn.io.text.chunks._CHUNK_BYTES", 4 * 29_998 - 1)
    lines = ["a,b", *["1,2", "3,1"] * 200_000]
    lines[line - 1] = "1,2,3"
    with pytest.raises(idyn.FileError, match=f"Line {line} has 3 cells"):
        read_text("\n".join(lines))


def test_tiny_values_keep_their_digits(read_text):
    values = VALUES[:, 0] * 1e-18
    assert_array_equal(read_text("\n".join(f"{v:.40f}" for v in values)).series(0), values)


def test_options_on_the_layout(read_text):
    assert read_text("7,3\n1,2\n4,1\n", header=True).names == ["7", "3"]
    assert read_text("0,1\n.5,.2\n.4,.3\n.9,.1\n", header=False).n_samples == 4
    assert read_text("a:b\n1:12\n4:10\n", delimiter=":").series("b").tolist() == [12, 10]
    assert read_text("12,5\n3,5\n7,1\n", decimal=",").series(0).tolist() == [12.5, 3.5, 7.1]
    assert read_text("Łódź\n3\n1\n".encode("cp1250"), encoding="cp1250").names == ["Łódź"]


def test_repeated_names(read_text):
    assert read_text("x,x\n3,1\n1,2\n").names == ["x", "x (2)"]
    grouped = read_text("left,,right,\nx,y,x,y\n3,1,2,2\n1,2,0,1\n")
    assert grouped.names == ["left x", "left y", "right x", "right y"]


@pytest.mark.parametrize("name", ["<script>", "=1+1", "../x", "$a_$", "[red]", "NA", "% ill", "#1"])
def test_names_stay_text(name, read_text):
    assert read_text(f"a,{name}\n3,1\n1,2\n").names == ["a", name]


def test_truth_values_and_symbols(read_text):
    assert read_text("a,b\nTRUE,1\nFALSE,0\nTRUE,1\n").series("a").tolist() == [1, 0, 1]
    data = read_text("stage\n" + "wake\nrem\nrem\ndeep\n" * 9)
    assert (data.names, data.series(0)[:4].tolist()) == (["stage"], [2, 1, 1, 0])
