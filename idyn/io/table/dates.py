"""Dates, weeks and times of day, as offices and loggers write them."""

import itertools
import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...core.base.arrays import Array
from ...core.base.units import seconds_in
from ...core.recording.given.frames import index_seconds
from .cells import MONTH_NAMES, folded

DAY = seconds_in("days")
ISO_DATE = r"\d{4}-\d\d-\d\d|\d{8}"

_CLOCK = r"(?:(\d+) days? )?(\d{1,3}):(\d\d)(?::(\d\d))?([.,]\d+)?(?: ?([ap])m)?"
_YEAR_FIRST = r"(?P<year>[12]\d{3})[-/_. ]{0,3}(?P<unit>k?w|wk|se?|q|m|week)? ?(?P<number>\d{1,2})"
_YEAR_LAST = r"(?P<unit>k?w|q)? ?(?P<number>\d{1,2})[-/. ](?P<year>[12]\d{3})"
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |^(?:mo|di|mi|do|fr|sa|so)\.?,? "


def are_years(numbers: Any) -> bool:
    """Whether all numbers lie in the centuries that records and forecasts cover."""
    return bool(np.fmin.reduce(numbers) > 1800 and np.fmax.reduce(numbers) < 2200)


def full_years(years: Array) -> Array:
    """Years of two digits are 1969 to 2068, as POSIX defines them."""
    return np.where(years < 100, years + np.where(years < 69, 2000, 1900), years)


def numbers_in(texts: Iterable[str], pattern: str) -> Array:
    """The number that the pattern's group captures in each text; NaN where it does not match."""
    matches = (re.fullmatch(pattern, text) for text in texts)
    return np.array([match[1] if match else np.nan for match in matches], float)


def month_number(text: str) -> float:
    """1 to 12 for a month's name in a Western European language, else NaN."""
    word = folded(text)
    return next((n for n, name in enumerate(MONTH_NAMES, 1) if re.match(name, word)), np.nan)


def periods(texts: Sequence[str]) -> tuple[Array, Array, str] | None:
    """The years, the numbers within them, and the unit (w, m, q or "") of texts like 2020-W07."""
    tried = (
        re.fullmatch(_YEAR_FIRST, t) or re.fullmatch(_YEAR_LAST, t) for t in map(str.lower, texts)
    )
    matches: list[Any] = list(itertools.takewhile(bool, tried))
    if len(matches) < len(texts):
        return None
    years, numbers = np.array([(int(match["year"]), int(match["number"])) for match in matches]).T
    unit = matches[-1]["unit"] or ""
    return None if numbers.max() > 53 else (years, numbers, unit if unit in ("", "q", "m") else "w")


def week_ordinals(years: Array, weeks: Array) -> Array:
    """Consecutive week numbers. Calendars differ, so a year has a week 0 or 53 only if it occurs."""
    offsets = (years - years.min()).astype(int)
    first, last = np.ones(offsets.max() + 1), np.full(offsets.max() + 1, 52.0)
    np.minimum.at(first, offsets, weeks)
    np.maximum.at(last, offsets, weeks)
    lengths = last - first + 1
    return (np.cumsum(lengths) - lengths - first)[offsets] + weeks


def clock_seconds(texts: Sequence[str]) -> Array | None:
    """Times such as 13:05, 1:05:09 PM or 05:09.25 (minutes and seconds) as seconds."""
    seconds = np.empty(len(texts))
    for index, text in enumerate(texts):
        if not (match := re.fullmatch(_CLOCK, text.lower())):
            return None
        days, hours, minutes, whole, fraction, half = match.groups()
        if whole is None and fraction:
            hours, minutes, whole = "0", hours, minutes
        hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
        seconds[index] = DAY * int(days or 0) + 3600 * hour + 60 * int(minutes) + int(whole or 0)
        seconds[index] += float(fraction.replace(",", ".")) if fraction else 0
    return seconds


def date_readings(texts: Sequence[str]) -> dict[str, Array]:
    """Seconds since 1970 (NaN where no date) under each order of day and month that is plausible."""
    import pandas as pd

    if re.match(ISO_DATE, texts[0]):
        return {"year first": iso_seconds(texts)}
    cells = pd.Series(texts, dtype=object).map(folded).str.replace(_WEEKDAY, "", regex=True)
    fields = cells.str.extract(
        r"^(\d{1,4}|[a-z]{3,})[-/., ]*(\d{1,4}|[a-z]{3,})(?:[-/., ]*(\d{1,4})(?![:\d]))?[t, _]*(.*)$"
    ).fillna("")
    named = [bool(fields[field].str.isalpha().any()) for field in (0, 1)]
    if (fields[2] == "").all():  # Jan 2020, Jan-20 or 2020-Jan
        fields[2] = "1"
        orders = {"by month": "myd" if named[0] else "ymd"} if any(named) else {}
    elif (fields[0].str.len() == 4).all() and not named[0]:
        orders = {"year first": "ymd"}
    elif any(named):
        orders = {"by name": "mdy" if named[0] else "dmy"}
    else:
        orders = {"day first": "dmy", "month first": "mdy"}
        if (fields[2].str.len() == 2).all():
            orders["year first"] = "ymd"
    codes, clocks = pd.factorize(fields[3].replace("", "0:00"))
    times = clock_seconds(list(clocks))
    if times is None:
        return {}
    readings = {}
    for name, order in orders.items():
        year, month, day = (fields[order.index(letter)] for letter in "ymd")
        year, day = (pd.to_numeric(field, errors="coerce").to_numpy(float) for field in (year, day))
        numbers = {m: float(m) if m.isdecimal() else month_number(m) for m in month.unique()}
        month = month.map(numbers).to_numpy(float)
        readings[name] = day_seconds(full_years(year), month, day) + times[codes]
    return readings


def day_seconds(years: Array, months: Array, days: Array) -> Array:
    """Seconds since 1970, or NaN where the calendar has no such day."""
    valid = (years > 0) & (years < 9999) & np.isin(months, range(1, 13)) & np.isin(days, range(32))
    month = np.where(valid, 12 * (years - 1970) + months - 1, 0).astype(int).astype("datetime64[M]")
    dates = month.astype("datetime64[D]") + np.where(valid, days - 1, 0).astype(int)
    return np.where(
        valid & (dates.astype("datetime64[M]") == month), dates.astype(int) * DAY, np.nan
    )


def iso_seconds(texts: Any) -> Array:
    """Seconds since 1970 of dates such as 2024-01-31 13:05:00+01:00; NaN for other texts."""
    import pandas as pd

    if "," in texts[0] or texts[0].endswith("UTC"):
        texts = [text.replace(",", ".").removesuffix("UTC").strip() for text in texts]
    if all(re.match(r".{10}[T ]00:00:00[-+]", text) for text in texts):
        texts = [text[:10] for text in texts]  # local midnights are days, whatever the zone
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dates = pd.to_datetime(
            pd.Index(texts, object), format="ISO8601", errors="coerce", utc=True, cache=False
        )
    return index_seconds(dates.tz_convert(None))
