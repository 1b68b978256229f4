"""Text to rows of cells: separated by a mark, aligned with spaces, or one to a line."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from caudal.files.cells.kinds import Kind, classify, holds_data, shape_of
from caudal.files.cells.sheet import Cells, plain, to_cells
from caudal.files.cells.vocabulary import MISSING, SUMMARY, fold
from caudal.files.options import Context, FileError, quoted

_MARKS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "none": "\x1f"}
_SAMPLE_LINES = 200
_WIDEST_ALIGNED_LINE = 2000
_TOKEN = re.compile(r'"[^"]*"|[^ \t]+')
_TOKEN_WITH_UNIT = re.compile(r'"[^"]*"|[^ \t]+(?: [(\[][^)\]]*[)\]])?')


def split(text: str, context: Context) -> tuple[Cells, str]:
    """The cells, and the name of the separator."""
    if text.count("\n") + max(map(text.count, ",;\t|")) > context.limits.max_cells:
        raise FileError(f"The file has more than {context.limits.max_cells:,} cells; split it.")
    lines = text.rstrip("\n").split("\n")
    if re.fullmatch(r'"?sep=."?\W*', lines[0], re.IGNORECASE):
        lines[0] = ""
    lines = _unwrapped(lines)
    separator = context.options.separator or _detect(lines, context)
    if separator == "space":
        return to_cells(_split_aligned(lines), range(1, len(lines) + 1), context), separator
    rows, numbers = _split_marked(lines, _MARKS[separator])
    return to_cells(rows, numbers, context), separator


def _unwrapped(lines: list[str]) -> list[str]:
    """A spreadsheet that opened a CSV as one column saves each whole line in quotes."""

    def inside(line: str) -> str:
        return line[1:-1].replace('""', '"') if re.fullmatch(r'"(?:[^"]|"")*+"', line) else line

    sample = [inside(line) for line in lines[-_SAMPLE_LINES:] if inside(line) != line]
    divided = max(_data_digits(sample, name) for name in ("comma", "semicolon"))
    wrapped = 2 * len(sample) > len(lines[-_SAMPLE_LINES:]) and divided > 2 * _data_digits(sample, "none")
    return list(map(inside, lines)) if wrapped else lines


def _fields(line: str, separator: str) -> list[str]:
    if separator == "space":
        return [token.strip('"') for token in _TOKEN.findall(line)]
    return next(csv.reader([line[:100_000]], delimiter=_MARKS[separator], skipinitialspace=True), [])


def _data_digits(lines: Sequence[str], separator: str) -> int:
    """How many digits end up in cells that are numbers or dates."""
    is_data = _is_number if separator == "none" else holds_data
    cells = (cell for line in lines for cell in _fields(line, separator)[:200])
    return sum(shape_of(cell).count("9") for cell in cells if is_data(plain(cell)))


def _detect(lines: list[str], context: Context) -> str:
    sample = [line for line in lines[:: 1 + len(lines) // _SAMPLE_LINES] if not line.startswith("#")]
    digits = {name: _data_digits(sample, name) for name in [*_MARKS, "space"]}
    numeric = [line for line in sample if re.search(r"\d", line)]
    best = max(digits.values())
    # A mark is preferred to spaces, which also pick numbers out of titles and names.
    for name in ("tab", "semicolon", "pipe", "comma", "space"):
        divided = [line for line in numeric if len(_fields(line, name)) > 1]
        if name in ("comma", "space") and any(map(_is_number, divided)) and digits["none"] >= 0.8 * best:
            return _one_number_or_several(lines, name, context)
        if divided and 2 * len(divided) >= len(numeric) and digits[name] >= 0.6 * best:
            return name
    return max(["none", *digits], key=lambda name: digits[name] * (1.5 if name == "none" else 1))


def _is_number(line: str) -> bool:
    return classify(shape_of(plain(line.strip()))).kind == Kind.NUMBER


def _one_number_or_several(lines: list[str], separator: str, context: Context) -> str:
    """For lines such as `12,5` and `1 250`."""
    head = [line.strip() for line in lines[:2000] if line.strip()]
    rows = [line for line in head if any(map(_is_number, [line, *_fields(line, separator)]))]
    if not rows or not all(map(_is_number, rows[1:-1])):
        return separator
    widths = {len(_fields(line, separator)) for line in rows}
    if len(widths) > 1 or (separator == context.options.decimal == "comma"):
        return "none"
    above = head[: head.index(rows[0])]
    firsts = [_fields(line, separator)[0] for line in rows]
    counts = len(rows) > 3 and all(a.isdecimal() and b == str(int(a) + 1) for a, b in pairwise(firsts))
    if counts or (above and len(_fields(above[-1], separator)) in widths):
        return separator
    if above:
        return "none"
    raise FileError(
        f"Lines such as {quoted(rows[0])} may hold one number or several; add a header, or set `separator` "
        f"to none or {separator}."
    )


def _split_marked(lines: list[str], mark: str) -> tuple[list[list[str]], list[int]]:
    # A lone quote in a comment would swallow the lines after it.
    source = (line.replace('"', "") + "\n" if line[:2] == "# " else line + "\n" for line in lines)
    reader = csv.reader(source, delimiter=mark, skipinitialspace=True)
    rows: list[list[str]] = []
    numbers = [1]
    try:
        for row in reader:
            if reader.line_num > numbers[-1] and _swallowed_rows(row, mark):
                raise csv.Error
            # A lone "" is how programs write a gap in a single column.
            rows.append(["NA"] if row == [""] and '"' in lines[numbers[-1] - 1] else row)
            numbers.append(reader.line_num + 1)
    except csv.Error:
        raise FileError(
            f"Line {numbers[-1]} opens a quote that does not close, or has a huge cell; correct that line."
        ) from None
    return rows, numbers[:-1]


def _swallowed_rows(row: list[str], mark: str) -> bool:
    inner = [line for cell in row for line in cell.split("\n")[1:]]
    return any(any(map(holds_data, line.split(mark))) for line in inner)


def _split_aligned(lines: list[str]) -> list[list[str]]:
    rows = [_fields(line, "space") if '"' in line else line.split() for line in lines]
    shapes = shape_of("\n".join(lines)).split("\n")
    is_data = {shape: _is_data_line(shape) for shape in set(shapes)}
    body = [i for i, shape in enumerate(shapes) if is_data[shape]]
    if not body:
        return rows
    usual = Counter(len(rows[i]) for i in body).most_common(1)[0][0]
    fewest = 3 if usual > 12 else 1  # above a matrix, two numbers are its span of years
    first = next(
        i for i in body if len(rows[i]) == usual or (holds_data(rows[i][0]) and len(rows[i]) >= fewest)
    )
    body = [i for i in body if i >= first and (len(rows[i]) == usual or not _is_title(rows[i], usual))]
    if any(len(rows[i]) != usual for i in body):
        _even_out(lines, rows, body)
    model = max((rows[i] for i in body[:_SAMPLE_LINES]), key=len)
    for i in set(range(len(lines))).difference(body):
        rows[i] = _split_heading(lines[i], model)
    return rows


def _is_data_line(shape: str) -> bool:
    kinds = [classify(token).kind for token in _fields(shape, "space")]
    return not shape.startswith("#") and any(kind in (Kind.NUMBER, Kind.DATE) for kind in kinds)


def _is_title(tokens: list[str], width: int) -> bool:
    data = sum(holds_data(token) or bool(MISSING.fullmatch(token)) for token in tokens)
    if data == len(tokens):
        return data == 1 and width > 12
    starts_with_date = classify(shape_of(tokens[0])).kind == Kind.DATE
    return bool(SUMMARY.match(fold(tokens[0]))) or (2 * data < width + 1 and not starts_with_date)


def _even_out(lines: list[str], rows: list[list[str]], body: list[int]) -> None:
    """Place the values of rows that have blank cells, or names of several words."""
    for i in body:
        rows[i] = _join_words(rows[i])
    width = max(len(rows[i]) for i in body)
    short = [i for i in body if len(rows[i]) < width]
    if not short:
        return
    spans = _aligned_spans([lines[i].expandtabs() for i in body])
    if len(spans) == width:
        for i in short:
            rows[i] = [lines[i].expandtabs()[start:end] for start, end in spans]
        return
    # Without alignment, only the row that ends a series can be taken to stop early.
    following = dict(pairwise(body))
    for i in short:
        if (
            len(rows[i]) > 1
            and following.get(i) == i + 1
            and not (width > 13 and rows[i + 1][0] != rows[i][0])
        ):
            raise FileError(
                f"Line {i + 1} has {len(rows[i])} values where others have {width}, and spaces do not show "
                "which are missing; write NA for each gap, or set `separator`."
            )


def _join_words(tokens: list[str]) -> list[str]:
    joined: list[str] = []
    after_word = False
    for token in tokens:
        word = classify(shape_of(token)).kind == Kind.TEXT
        if word and after_word:
            joined[-1] += " " + token
        else:
            joined.append(token)
        after_word = word
    return joined


def _aligned_spans(lines: list[str]) -> list[tuple[int, int]]:
    """The stretches of characters between the positions that are blank on every line."""
    width = max(map(len, lines))
    if width > _WIDEST_ALIGNED_LINE:
        return []
    used = np.zeros(width + 2, dtype=bool)
    for shape in set(map(shape_of, lines)):
        joined = re.sub(r"(?<=[^\W\d]) (?=[^\W\d])", "_", shape)
        used[1 : len(shape) + 1] |= np.array(list(joined)) != " "
    edges = np.flatnonzero(np.diff(used)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _split_heading(line: str, model: list[str]) -> list[str]:
    """A header's names, if some way of splitting it gives one for each column; otherwise the whole line."""
    bare = line.strip().lstrip("#").strip()
    kinds = [classify(shape_of(cell.strip())).kind for cell in model]
    for names in (_fields(bare, "space"), re.split(r"\s{2,}|\t", bare), _TOKEN_WITH_UNIT.findall(bare)):
        if len(names) == len(model) - 1 and names:
            # One name covers a date and its time; or the first column, of row labels, has none.
            gap = kinds.index(Kind.CLOCK) if Kind.CLOCK in kinds else 0
            if gap or len(names) > 1:
                names = [*names[:gap], "", *names[gap:]]
        if len(names) == len(model) and not (line.startswith("#") and any(map(holds_data, names))):
            return names
    return [line]
