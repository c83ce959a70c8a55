"""Lists of numbers, typed as `1,2,3` or `1:4`, or kept in a text or CSV file."""

import re
import unicodedata
from pathlib import Path

from reconstruct.errors import InputError
from reconstruct.io.text import read_text

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_RANGE = re.compile(r"(-?\d{1,5}):(-?\d{1,5})(?::([1-9]\d*))?")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")  # A spreadsheet's #N/A is a value gone wrong.
# What a title above the numbers never looks like: -6um, nan, n/a, #DIV/0!, about 6.5
_SPOILT_NUMBER = re.compile(r"[-+(]?[\d.,]+\S*|[-+]?(nan|inf)|n/a|#\S+|\S+ [-+]?\d+\.\d+", re.I)
_TYPOGRAPHIC = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", '"': " ", "'": " "})


def read_list(text: str, folder: Path = Path()) -> tuple[float, ...]:
    """The numbers in `text`, or in the file that it names, relative to `folder`."""
    cells = re.split(r"[,\s]+", text.translate(_TYPOGRAPHIC).strip(" ,[]"))
    if all(_NUMBER.fullmatch(cell) for cell in cells):
        return tuple(map(float, cells))
    if bounds := _RANGE.fullmatch(text):
        numbers = range(*map(int, bounds.groups(default="1")))
        if not numbers:
            raise InputError(f"the range {text} is empty: it stops short of its second number")
        return tuple(map(float, numbers))
    path = folder / text
    try:
        is_file = path.is_file()
    except OSError:  # Too long for a name.
        is_file = False
    if not is_file:
        raise InputError(f"'{text:.80}' is neither numbers, such as 1,2,3, nor a file")
    rows = _numeric_rows(path)
    if len(rows) == 1:
        return tuple(rows[0])
    if any(len(row) > 1 for row in rows):
        raise InputError(f"{path} has several columns: keep one row or one column of numbers")
    return tuple(row[0] for row in rows)


def _numeric_rows(path: Path) -> list[list[float]]:
    """The rows of numbers below any title or header."""
    text = unicodedata.normalize("NFKC", read_text(path)).translate(_TYPOGRAPHIC)
    lines = [_COMMENT.sub("", line).strip(" \t,;[]") for line in text.split("\n")]
    numeric = [line for line in lines if re.match(r"[-+]?\.?\d", line)]
    # A column in which some lines have one comma and none has a point holds decimal commas.
    in_a_column = len(numeric) > 1 and all(
        _DECIMAL_COMMA.fullmatch(line) or re.fullmatch(r"[-+]?\d+", line) for line in numeric
    )
    if in_a_column and all("," in line for line in numeric) and _could_be_two_columns(numeric):
        raise InputError(
            f"{path}: '{numeric[0]}' may be two columns or a decimal comma. "
            "Keep one column, with decimal points"
        )
    decimal_comma = in_a_column or any(re.search(r"[;\t]", line) for line in numeric)
    rows: list[list[float]] = []
    for number, line in enumerate(lines, start=1):
        cells = re.split(r"[,;\s]+", line.replace(",", ".") if decimal_comma else line)
        if all(_NUMBER.fullmatch(cell) for cell in cells):
            rows.append([float(cell) for cell in cells])
        elif line and (rows or _NUMBER.fullmatch(cells[0]) or _SPOILT_NUMBER.fullmatch(line)):
            raise InputError(f"{path}, line {number}: '{line:.40}' is not a number")
    if not rows:
        raise InputError(f"{path} holds no numbers")
    return rows


def _could_be_two_columns(lines: list[str]) -> bool:
    """True where the parts before the comma count up by one, as an index column does."""
    firsts = [int(line.partition(",")[0]) for line in lines]
    return firsts in (list(range(len(lines))), list(range(1, len(lines) + 1)))
