"""Folders and files that are in no known format."""

import re

import pytest

import idyn


def test_an_unknown_folder_is_told_by_what_it_holds(tmp_path):
    with pytest.raises(idyn.FileError, match="It is empty"):
        idyn.read(tmp_path)
    for name in ("a.tsv", "b.tsv", "notes.pdf", ".hidden"):
        (tmp_path / name).write_text("x\n1\n2\n4\n")
    with pytest.raises(idyn.FileError, match=r"holds 'a.tsv', 'b.tsv'.* 'notes.pdf'\.") as caught:
        idyn.read(tmp_path)
    assert re.search(r"\*\.tsv'", str(caught.value))
    assert idyn.read(tmp_path / "*.tsv").n_replications == 2
    (tmp_path / "b.tsv").unlink()
    with pytest.raises(idyn.FileError, match=r"Name one\.$"):  # no wildcard would join anything
        idyn.read(tmp_path)
