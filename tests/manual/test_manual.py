"""Every code block of the manual and every demo runs, each page in a folder of its own.

A block marked `python` runs, and so does each line of a block marked `console`. Blocks marked `py`
or `sh` need a cluster or a shell: their Python must compile, and their idyn options must exist.
"""

import re
import runpy
import shlex
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import idyn
from idyn.app.cli import main
from support import ROOT, shared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = ROOT / "docs" / "tutorials"


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def run_blocks(page, capsys, monkeypatch):
    """The names that the page's Python leaves."""
    if any("datasets.fetch" in code for _, code in blocks(page)):
        monkeypatch.setenv("IDYN_DATA", str(shared("")))
    namespace = {"__name__": "manual"}
    for language, code in blocks(page):
        lines = code.replace("\\\n", " ").splitlines()
        if language in ("python", "py"):
            compiled = compile(code, str(page), "exec")
            if language == "python":
                exec(compiled, namespace)
        elif language == "console":
            for line in (line for line in lines if line.startswith("$ ")):
                assert main(shlex.split(line, comments=True)[2:]) == 0, line
        elif language == "sh":
            for line in (line for line in lines if line.startswith("idyn ")):
                assert main([*line.split()[1:3], "--help"]) == 0
                options = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
                assert set(re.findall(r"--[\w-]+", line)) <= options, line
    return namespace


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page) and page.parent != TUTORIALS],
    ids=lambda page: page.name,
)
def test_code_blocks_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_blocks(page, capsys, monkeypatch)


@pytest.fixture
def tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(name):
        page = TUTORIALS / f"{name}.md"
        names = run_blocks(page, capsys, monkeypatch)
        shown = re.findall(r"\]\((\w+\.png)\)", page.read_text("utf-8"))
        assert sorted(shown) == sorted(picture.name for picture in tmp_path.glob("*.png"))
        return SimpleNamespace(**names)

    return run


def test_the_objects_tutorial_finds_what_it_says(tutorial):
    found = tutorial("objects")
    neuron, windows = found.coding["bp1018spk_04A"], found.coding.to_dataframe()
    assert (neuron.information, neuron.onset) == pytest.approx((0.23, 0.07), abs=0.005)
    assert len(found.coding.get_significant_processes()) == 10
    assert windows.query("significant").window_start.min() > 0
    (cluster,) = found.across_days.clusters().query("significant").itertuples()
    assert (cluster.start, cluster.stop) == pytest.approx((0.1, 0.5), abs=0.03)


def test_the_eeg_tutorial_finds_what_it_says(tutorial):
    found = tutorial("eeg")
    assert re.search(r"decay.*decay.*rhythm of (9\.[5-9]|10)", found.timescales["Oz"].description)
    assert round(found.link.peak) == 10 and found.link.trust == "caution"
    assert round(found.link.value / found.spectra.link("front", "back").value) == 3
    assert found.link.notes[0].code == "instantaneous-mixing"
    assert any("59.99" in note for note in found.link.notes)


def test_the_cases_tutorial_finds_what_it_says(tutorial):
    found = tutorial("cases")
    states = [record for record in found.timescales if record.name != "Unknown"]
    assert all(5 < state.tau < 11 and "seasons" in state.description for state in states)
    assert round(found.timescales["Berlin"].tau) == 10 and found.plain["Berlin"].trust == "unusable"
    assert (found.network.links().trust == "caution").mean() > 0.5


def test_the_study_tutorial_finds_what_it_says(tutorial):
    found = tutorial("study")
    effects = found.sedation.to_dataframe().query("significant")
    assert effects.name.tolist() == ["site1", "site2", "site3"]
    assert effects.effect.between(-0.175, -0.115).all()
    values = found.results.to_dataframe()
    awake = values.query("state == 'awake'").groupby("name").value.mean()[effects.name]
    assert (-effects.effect.to_numpy() > awake / 2).all() and set(values.trust) == {"caution"}
    report = found.Path("sedation/report.html").read_text("utf-8")
    assert "significant in 3 of 9 tests, in site1, site2 and site3." in report


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if path not in readme] == ["docs/index.md"]  # the site's own


def test_the_settings_page_is_current():
    made = runpy.run_path(str(ROOT / "docs" / "make_pages.py"))["settings_page"]()
    assert made == (ROOT / "docs" / "settings.md").read_text("utf-8"), (
        "run python docs/make_pages.py"
    )


@pytest.mark.parametrize("demo", sorted((ROOT / "demos").glob("*.py")), ids=lambda demo: demo.name)
def test_demos_run_and_draw(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = []
    if "weekly" in demo.name:
        season = 60 + 30 * np.cos(2 * np.pi * np.arange(800) / 52)
        cases = np.round(season + 6 * idyn.simulate.var(0.9, 800).series(0)).clip(0)
        np.savetxt("cases.csv", cases, "%d", header="cases", comments="")
        arguments = ["cases.csv"]
    monkeypatch.setattr(sys, "argv", [demo.name, *arguments])
    runpy.run_path(str(demo), run_name="__main__")
    assert list(tmp_path.glob("*.png"))
