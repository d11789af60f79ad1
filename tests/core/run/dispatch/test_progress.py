"""A long run says early how long it takes, and a short or quiet one does not."""

import threading

import pytest

import idyn
from idyn.core.run.dispatch import progress
from idyn.core.run.dispatch.progress import Forecast

GAUSSIAN = {"cmi_estimator": "GaussianCMI"}


@pytest.fixture(autouse=True)
def _first_look(_no_forecast_from_the_clock, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LOOK", 3.0)


def lines(n_tasks, seconds_each, at_once, announced=0.0, until=100):
    """What is said, by the second, of tasks that run `at_once` at a time."""
    forecast, said = Forecast("Work", n_tasks, 0, at_once, announced), {}
    for second in range(1, until):
        forecast.done = min(int(second / seconds_each) * at_once, n_tasks)
        if forecast.done < n_tasks and (line := forecast.line(second)):
            said[second] = line
    return said


def test_the_pace_gives_one_early_forecast():
    assert lines(36, 1, 2) == {3: "Work: 6 of 36 done, with about 15 seconds to go."}
    assert lines(2400, 1, 2) == {3: "Work: 6 of 2,400 done, with about 20 minutes to go."}


def test_a_short_run_or_a_good_guess_needs_none():
    assert not lines(16, 1, 2) and not lines(120, 1, 2, announced=50)


def test_a_bad_guess_is_corrected():
    assert "10 minutes" in lines(1200, 1, 2, announced=15)[3]


def test_slow_tasks_give_a_lower_bound_first():
    (first, bound), (second, forecast) = lines(24, 60, 2).items()
    assert (first, second) == (10, 63) and "more than 2 minutes" in bound and "11 min" in forecast


def test_a_single_task_can_tell_its_share():
    forecast = Forecast("Work", 1, 0, 2, shares={"task": 0.1})
    assert (
        not forecast.line(5) and forecast.line(8) == "Work: 10% done, with about 40 seconds to go."
    )


def test_a_slow_start_is_not_taken_for_the_pace():
    forecast = Forecast("Work", 26, 0)
    for second, done in {1: 0, 4: 0, 5: 1, 6: 8, 7: 15, 8: 22}.items():
        forecast.done = done
        assert not forecast.line(second)


def test_a_course_tells_its_share_while_it_runs(monkeypatch):
    said, analysis, attempts = threading.Event(), idyn.ActiveInformationStorage(), []

    def attempt(job):
        attempts.append(job)
        assert len(attempts) < 3 or said.wait(60)
        return type(analysis).attempt(analysis, job)

    monkeypatch.setattr(analysis, "attempt", attempt, raising=False)
    monkeypatch.setattr(progress, "say", lambda line: "% done" in line and said.set())
    for name in ("_FIRST_LOOK", "_LONG"):
        monkeypatch.setattr(progress, name, 0)
    monkeypatch.setattr(progress, "_BETWEEN_LOOKS", 0.01)
    idyn.over_time(analysis, GAUSSIAN | {"n_jobs": 1}, idyn.simulate.var(0.5, 1000), 250, 250)
    assert said.is_set()


@pytest.mark.parametrize("verbose", [True, False])
def test_very_many_lags_are_announced_before_any_work(monkeypatch, capsys, verbose):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(idyn.MultivariateTE, "analyse", stop)
    data = idyn.simulate.var([[0.5, 0, 0], [0.4, 0, 0], [0, 0, 0]], 100_000)
    settings = GAUSSIAN | {"max_lag_sources": 30_000, "n_jobs": 1, "verbose": verbose}
    with pytest.raises(idyn.Interrupted):
        idyn.MultivariateTE().analyse_network(settings, data)
    assert ("this may take" in capsys.readouterr().err) == verbose


def test_a_long_series_for_ksg_is_announced_before_any_work(monkeypatch, capsys):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(idyn.ActiveInformationStorage, "analyse", stop)
    with pytest.raises(idyn.Interrupted):
        idyn.ActiveInformationStorage().analyse_network(
            {"n_jobs": 1}, idyn.simulate.var(0.5, 500_000)
        )
    assert "this may take" in capsys.readouterr().err
