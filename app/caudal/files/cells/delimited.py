"""This module finds the separator of a text table, and splits the text into cells at it."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise

from caudal.files.cells.aligned import split_aligned, tokens_of
from caudal.files.cells.kinds import Kind, classify, holds_data, shape_of
from caudal.files.cells.sheet import Cells, plain, to_cells
from caudal.files.options import Context, FileError, quoted

# The separator "none" is a control character that decoding has removed, so each line stays one cell.
_SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "none": "\x1f"}
_SAMPLE_LINES = 200

# A separator's score is the number of digits that it leaves in cells that are numbers or dates.
_GOOD_SCORE = 0.6  # A separator that splits most lines is accepted with this share of the best score.
_SINGLE_COLUMN_SCORE = 0.8  # With this share of the best score, the unsplit lines may be single numbers.
_SINGLE_COLUMN_BONUS = 1.5  # If no separator is accepted, the score of "none" is multiplied by this.
_PADDING_SHARE = 0.9  # Tabs are only padding if more than this share of them follow another separator.


def split(text: str, context: Context) -> tuple[Cells, str]:
    """Return the cells [row, column] of the text, and the name of its separator, such as "comma".

    The separator is detected unless the options give it. Raise FileError if the table is empty, too large or
    ambiguous.
    """
    if text.count("\n") + max(map(text.count, ",;\t|")) > context.limits.max_cells:
        raise FileError(f"The file has more than {context.limits.max_cells:,} cells; split it.")
    lines = text.rstrip("\n").split("\n")
    if re.fullmatch(r'"?sep=."?\W*', lines[0], re.IGNORECASE):
        lines[0] = ""  # Excel's hint is blanked rather than removed, so that line numbers stay right.
    lines = _without_padding_tabs(_without_line_quotes(lines), context)
    separator = context.options.separator or _detect_separator(lines, context)
    if separator == "space":
        return to_cells(split_aligned(lines), range(1, len(lines) + 1), context), separator
    rows, line_numbers = _split_csv(lines, _SEPARATORS[separator])
    if separator == "tab":
        _align_header(rows)
    return to_cells(rows, line_numbers, context), separator


def _align_header(rows: list[list[str]]) -> None:
    """Move the names over their columns, where runs of tabs only line the cells up on a screen."""

    def filled(row: list[str]) -> list[int]:
        return [position for position, cell in enumerate(row) if cell.strip()]

    top = rows[:_SAMPLE_LINES]
    body = [index for index, row in enumerate(top) if sum(map(holds_data, row[:_SAMPLE_LINES])) > 1]
    if not body or body[0] == 0:
        return
    header = rows[body[0] - 1]
    named = filled(header)
    used = filled(rows[body[0]])
    has_runs = len(named) == len(used) and all(at[-1] - at[0] >= len(at) for at in (named, used))
    if has_runs and named[0] == used[0] and all(filled(rows[index]) == used for index in body):
        names = dict(zip(used, (header[position] for position in named), strict=True))
        rows[body[0] - 1] = [names.get(position, "") for position in range(used[-1] + 1)]


def _without_line_quotes(lines: list[str]) -> list[str]:
    """Return the lines without the quotes that a spreadsheet adds when it opens a CSV as one column."""

    def inside(line: str) -> str:
        return line[1:-1].replace('""', '"') if re.fullmatch(r'"(?:[^"]|"")*+"', line) else line

    sample = [inside(line) for line in lines[-_SAMPLE_LINES:] if inside(line) != line]
    divided = max(_data_digits(sample, name) for name in ("comma", "semicolon"))
    wrapped = 2 * len(sample) > len(lines[-_SAMPLE_LINES:]) and divided > 2 * _data_digits(sample, "none")
    return list(map(inside, lines)) if wrapped else lines


def _without_padding_tabs(lines: list[str], context: Context) -> list[str]:
    """Return the lines without tabs that only align cells after another separator, and hide quotes."""
    sample = "\n".join(lines[:: 1 + len(lines) // _SAMPLE_LINES])
    padded = sum(len(tabs) for tabs in re.findall(r"[,;|] *(\t+)", sample))
    if padded <= _PADDING_SHARE * sample.count("\t") or context.options.separator == "tab":
        return lines
    return re.sub(r"(?<=[,;|]) *\t[ \t]*", "", "\n".join(lines)).split("\n")


def _fields(line: str, separator: str) -> list[str]:
    """Return the cells of one line under the separator of this name."""
    if separator == "space":
        return tokens_of(line)
    return next(csv.reader([line[:100_000]], delimiter=_SEPARATORS[separator], skipinitialspace=True), [])


def _data_digits(lines: Sequence[str], separator: str) -> int:
    """Return a separator's score: how many digits of `lines` it leaves in cells that are numbers or dates."""
    is_data = _is_number if separator == "none" else holds_data
    cells = (cell for line in lines for cell in _fields(line, separator)[:200])
    return sum(shape_of(cell).count("9") for cell in cells if is_data(plain(cell)))


def _detect_separator(lines: list[str], context: Context) -> str:
    """Return the name of the separator that best splits an even sample of the lines."""
    sample = [line for line in lines[:: 1 + len(lines) // _SAMPLE_LINES] if not line.startswith("#")]
    digits = {name: _data_digits(sample, name) for name in [*_SEPARATORS, "space"]}
    numeric = [line for line in sample if re.search(r"\d", line)]
    best = max(digits.values())
    # Spaces are tried last, because they also score by picking numbers out of titles and names.
    for name in ("tab", "semicolon", "pipe", "comma", "space"):
        divided = [line for line in numeric if len(_fields(line, name)) > 1]
        may_be_one_column = name in ("comma", "space") and any(map(_is_number, divided))
        if may_be_one_column and digits["none"] >= _SINGLE_COLUMN_SCORE * best:
            return _one_number_or_several(lines, name, context)
        if divided and 2 * len(divided) >= len(numeric) and digits[name] >= _GOOD_SCORE * best:
            return name
    return max(
        ["none", *digits], key=lambda name: digits[name] * (_SINGLE_COLUMN_BONUS if name == "none" else 1)
    )


def _is_number(line: str) -> bool:
    return classify(shape_of(plain(line.strip()))).kind == Kind.NUMBER


def _one_number_or_several(lines: list[str], separator: str, context: Context) -> str:
    """Return `separator` if lines such as `12,5` or `1 250` hold several numbers, and otherwise "none".

    The evidence is whether the lines split evenly, the header's width, and whether the first field counts the
    rows. Raise FileError if none of these decides.
    """
    head = [line.strip() for line in lines[:2000] if line.strip()]
    rows = [line for line in head if any(map(_is_number, [line, *_fields(line, separator)]))]
    if not rows or not all(map(_is_number, rows[1:-1])):
        return separator
    widths = {len(_fields(line, separator)) for line in rows}
    if len(widths) > 1 or (separator == context.options.decimal == "comma"):
        return "none"
    above = head[: head.index(rows[0])]
    firsts = [_fields(line, separator)[0] for line in rows]
    is_counter = len(rows) > 3 and all(a.isdecimal() and b == str(int(a) + 1) for a, b in pairwise(firsts))
    if is_counter or (above and len(_fields(above[-1], separator)) in widths):
        return separator
    if above:
        return "none"
    raise FileError(
        f"Lines such as {quoted(rows[0])} may hold one number or several; add a header, or set `separator` "
        f"to none or {separator}."
    )


def _split_csv(lines: list[str], mark: str) -> tuple[list[list[str]], list[int]]:
    """Return the rows split at the character `mark`, and the line, from 1, that each starts on."""
    # A lone quote in a comment would swallow the lines after it.
    source = (line.replace('"', "") + "\n" if line[:2] == "# " else line + "\n" for line in lines)
    if mark != "\t":  # the csv module skips spaces before a quote, but not tabs
        source = (re.sub(rf'(?<=[{mark}])[ \t]+(?=")', "", line) if "\t" in line else line for line in source)
    reader = csv.reader(source, delimiter=mark, skipinitialspace=True)
    rows: list[list[str]] = []
    line_numbers = [1]
    try:
        for row in reader:
            if reader.line_num > line_numbers[-1] and _swallowed_rows(row, mark):
                raise csv.Error
            # A lone "" is how programs write a gap in a single column.
            rows.append(["NA"] if row == [""] and '"' in lines[line_numbers[-1] - 1] else row)
            line_numbers.append(reader.line_num + 1)
    except csv.Error:
        raise FileError(
            f"Line {line_numbers[-1]} opens a quote that does not close, or has a huge cell; "
            "correct that line."
        ) from None
    return rows, line_numbers[:-1]


def _swallowed_rows(row: list[str], mark: str) -> bool:
    """Return whether a quoted cell of several lines holds rows of data, so that its quote is a stray."""
    inner = [line for cell in row for line in cell.split("\n")[1:]]
    return any(any(map(holds_data, line.split(mark))) for line in inner)
