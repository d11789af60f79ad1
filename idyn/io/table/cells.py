"""What the text of a cell means, in any locale."""

import enum
import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...core.base.errors import SettingsError
from .notes import Notes

#: What programs and statistical offices write for no value. Asterisks are Fortran's overflow.
_GAP_WORDS = frozenset(
    {"", "-", "--", "---", ".", "..", "...", ":", "?", "na", "n/a", "n.a.", "nan", "-nan", "<na>"}
    | {"null", "none", "nat", "missing", "k.a.", "nd", "n.d.", "\N{EM DASH}"}
    | {"*" * count for count in range(3, 9)}
)
#: #N/A, #DIV/0!, #WERT!, #NAME? and their like.
SPREADSHEET_ERROR = r"#(?:N/[ABD]|NV|[A-Z/0]{3,12}[!?])"
#: The units that loggers write after each value.
UNIT_SUFFIX = r" ?(m?s|[mu\u03bc]?V|Hz|°C|bpm)"
#: How the name of each month begins in the Western European languages.
MONTH_NAMES = (
    "jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
)  # fmt: skip

_ERROR = re.compile(SPREADSHEET_ERROR)
_DIGITS_TO_ONES = str.maketrans("23456789", "1" * 8)
_PLAIN_NUMBER = re.compile(r" *-?[0-9]+([.,][0-9]+)?")
_TRUTH = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}
_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\u2019": "'"})
#: For each decimal mark: a number, whose thousands may be grouped by the other mark.
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[{other} '])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_MONTH = rf"(?:{'|'.join(MONTH_NAMES)})[a-z]{{0,7}}\.?"
#: A time stamp: a date or time of day, a duration, a week or quarter, or a date with a month's name.
_STAMP = re.compile(
    r"(?:[a-z]{2,9}\.?,? )?(?:"
    r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}(?:[t ,_]+\d.*)?|\d{1,3}:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]m)?"
    r"|\d+ days? [\d:.]+"
    r"|[12]\d{3}(?:[-/]|[-/_ ]{0,3}(?:k?w|wk|se?|q|m|week) ?)\d{1,2}|(?:k?w|q)? ?\d{1,2}[-/ ][12]\d{3}"
    rf"|\d{{1,4}}\.?[-/ ]?{_MONTH}(?:[-/ ,]*\d.*)?|{_MONTH}[-/ ]\d{{1,4}}(?:[-/ ,]+\d.*)?)"
)
#: Even a date with its weekday, time and zone is shorter. Longer text is spared the pattern.
_MAX_STAMP_LENGTH = 50


class Sort(enum.Enum):
    """What a cell holds."""

    GAP = enum.auto()
    NUMBER = enum.auto()
    STAMP = enum.auto()  # a date, a week or a time of day
    WORD = enum.auto()


class Marks(NamedTuple):
    """The decimal mark of a table, with a note if it is a guess."""

    decimal: str
    notes: Notes


def tidy(cell: str) -> str:
    """A cell with plain digits, signs and spaces."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    return unquoted(cell.strip())


def unquoted(cell: str) -> str:
    """The cell without the single quotes that PhysioNet and Python put around text."""
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell


def folded(text: str) -> str:
    """The text in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def is_gap(cell: str) -> bool:
    """Whether a tidy cell stands for no value."""
    return cell.lower() in _GAP_WORDS or is_error(cell)


def is_error(cell: str) -> bool:
    """Whether a spreadsheet's formula failed in this cell."""
    return bool(_ERROR.fullmatch(cell))


def number(cell: str, decimal: str) -> float | None:
    """The value of a tidy cell, or None if it is no number with this decimal mark."""
    cell = cell.removesuffix("%").rstrip()
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    elif cell.endswith("-"):
        cell = "-" + cell[:-1]
    if match := _NUMBERS[decimal].fullmatch(cell):
        digits = cell.replace(match["group"], "") if match["group"] else cell
        return float(digits.replace(decimal, ".").lower().replace("d", "e"))
    if re.fullmatch("[+-]?inf(inity)?", cell, re.IGNORECASE | re.ASCII):
        return float(cell)
    return _TRUTH.get(cell.lower())


def sort_of(cell: str) -> Sort:
    """What a cell holds, whichever the decimal mark."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return Sort.NUMBER
    cell = tidy(cell)
    if is_gap(cell):
        return Sort.GAP
    if number(cell, ".") is not None or number(cell, ",") is not None:
        return Sort.NUMBER
    if re.fullmatch(rf"-?\d+[.,]\d+{UNIT_SUFFIX}", cell):  # 10 Hz is more often a name
        return Sort.NUMBER
    is_stamp = len(cell) < _MAX_STAMP_LENGTH and _STAMP.fullmatch(folded(cell))
    return Sort.STAMP if is_stamp else Sort.WORD


def marks_of(columns: Sequence[Iterable[str]], delimiter: str) -> Marks:
    """The decimal mark that the cells prove. 1.234 and 1,234 alone prove nothing."""
    votes: Counter[str] = Counter()
    ambiguous: dict[str, str] = {}  # for each mark, a cell that can be read both ways
    among_whole = False
    for cells in map(list, columns):
        # With all digits but 0 turned to 1, a column has only a few different shapes to judge.
        shapes = "\0".join(cells).translate(_DIGITS_TO_ONES).split("\0")
        examples = {
            tidy(shape): cell for shape, cell in dict(zip(shapes, cells, strict=False)).items()
        }
        marks = {shape: _fitting_marks(shape) for shape in examples if {".", ","} & set(shape)}
        votes.update(marks.values())
        if unclear := [examples[shape].strip() for shape in marks if marks[shape] == ".,"]:
            ambiguous["." if "." in min(unclear) else ","] = min(unclear)
            among_whole |= any(re.fullmatch(r"-?\d{1,3}", shape) for shape in examples)
    notes = Notes()
    if votes["."] or votes[","] or not ambiguous:
        return Marks("," if votes[","] > votes["."] else ".", notes)
    mark, cell = min(ambiguous.items())
    if len(ambiguous) == 1:
        if mark == "." and (delimiter == "," or (delimiter != ";" and not among_whole)):
            return Marks(".", notes)
        if delimiter == ";" and not among_whole:
            other = "," if mark == "." else "."
            notes.on_notation(
                f"{cell} is read as a decimal fraction, not as thousands. If that is wrong, give "
                f"decimal={other!r}.",
                decimal=other,
            )
            return Marks(mark, notes)
        if delimiter == "," and among_whole:
            notes.on_notation(
                f"{cell} is read as thousands. If that is wrong, give decimal=','.", decimal=","
            )
            return Marks(".", notes)
    raise SettingsError(
        f"{cell} could be a decimal fraction or a number in the thousands. Give the decimal "
        "mark: decimal='.' or decimal=','."
    ).advising("decimal")


@functools.lru_cache(maxsize=4096)
def _fitting_marks(shape: str) -> str:
    return "".join(mark for mark in ".," if number(shape, mark) is not None)
