"""This module splits lines whose columns are separated by spaces, as in a printed table, into cells."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from caudal.files.cells.kinds import Kind, classify, holds_data, shape_of
from caudal.files.cells.vocabulary import MISSING, SUMMARY, fold
from caudal.files.options import FileError

_SAMPLE_LINES = 200
_WIDEST_ALIGNED_LINE = 2000  # In characters. Longer lines are not searched for alignment, to limit the cost.
_MONTHS = 12  # A table with more columns than this may be a matrix with a row for each year.
_TOKEN = re.compile(r'"[^"]*"|[^ \t]+')
_TOKEN_WITH_UNIT = re.compile(r'"[^"]*"|[^ \t]+(?: [(\[][^)\]]*[)\]])?')


def tokens_of(line: str) -> list[str]:
    """Return the words of a line. Text in double quotes is one word, and loses its quotes."""
    return [token.strip('"') for token in _TOKEN.findall(line)]


def split_aligned(lines: list[str]) -> list[list[str]]:
    """Return the cells of each line, as one row for each line.

    Lines of data are split at spaces. Any other line is split only if that gives a name for each column, and
    otherwise stays whole in one cell. Raise FileError if a line has gaps whose columns cannot be told.
    """
    rows = [tokens_of(line) if '"' in line else line.split() for line in lines]
    shapes = shape_of("\n".join(lines)).split("\n")
    is_data = {shape: _is_data_line(shape) for shape in set(shapes)}
    body = [i for i, shape in enumerate(shapes) if is_data[shape]]
    if not body:
        return rows
    usual_width = Counter(len(rows[i]) for i in body).most_common(1)[0][0]
    # A line of two numbers above a matrix of years by months gives its span of years, and is not data.
    min_cells = 3 if usual_width > _MONTHS else 1
    first = next(
        i
        for i in body
        if len(rows[i]) == usual_width or (holds_data(rows[i][0]) and len(rows[i]) >= min_cells)
    )
    body = [
        i for i in body if i >= first and (len(rows[i]) == usual_width or not _is_title(rows[i], usual_width))
    ]
    if any(len(rows[i]) != usual_width for i in body):
        _align_uneven_rows(lines, rows, body)
    widest_row = max((rows[i] for i in body[:_SAMPLE_LINES]), key=len)
    for i in set(range(len(lines))).difference(body):
        rows[i] = _split_heading(lines[i], widest_row)
    return rows


def _is_data_line(shape: str) -> bool:
    """Return whether a line of this shape has a number or a date, and is not a comment."""
    kinds = [classify(token).kind for token in tokens_of(shape)]
    return not shape.startswith("#") and any(kind in (Kind.NUMBER, Kind.DATE) for kind in kinds)


def _is_title(tokens: list[str], width: int) -> bool:
    """Return whether a line with numbers is a title or a summary rather than a row of `width` columns."""
    data = sum(holds_data(token) or bool(MISSING.fullmatch(token)) for token in tokens)
    if data == len(tokens):
        return data == 1 and width > _MONTHS
    starts_with_date = classify(shape_of(tokens[0])).kind == Kind.DATE
    return bool(SUMMARY.match(fold(tokens[0]))) or (2 * data < width + 1 and not starts_with_date)


def _align_uneven_rows(lines: list[str], rows: list[list[str]], body: list[int]) -> None:
    """Correct, in place, the `rows` that have blank cells or names of several words.

    `body` holds the indices of the lines of data. A short row is cut at the character positions of the
    columns, if the lines are aligned.
    """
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
    # Without alignment, a short row is accepted only where a series may end, so that its gaps come last.
    following = dict(pairwise(body))
    for i in short:
        if (
            len(rows[i]) > 1
            and following.get(i) == i + 1
            and not (width > _MONTHS + 1 and rows[i + 1][0] != rows[i][0])
        ):
            raise FileError(
                f"Line {i + 1} has {len(rows[i])} values where others have {width}, and spaces do not show "
                "which are missing; write NA for each gap, or set `separator`."
            )


def _join_words(tokens: list[str]) -> list[str]:
    """Return the tokens with each run of words, such as "Porto Primavera", joined into one cell."""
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
    """Return each column's (start, end) in characters, between the positions that are blank on every line."""
    width = max(map(len, lines))
    if width > _WIDEST_ALIGNED_LINE:
        return []
    used = np.zeros(width + 2, dtype=bool)
    for shape in set(map(shape_of, lines)):
        joined = re.sub(r"(?<=[^\W\d]) (?=[^\W\d])", "_", shape)
        used[1 : len(shape) + 1] |= np.array(list(joined)) != " "
    edges = np.flatnonzero(np.diff(used)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _split_heading(line: str, widest_row: list[str]) -> list[str]:
    """Return a header's names if some way of splitting it gives one for each column, or else [line]."""
    bare = line.strip().lstrip("#").strip()
    kinds = [classify(shape_of(cell.strip())).kind for cell in widest_row]
    for names in (tokens_of(bare), re.split(r"\s{2,}|\t", bare), _TOKEN_WITH_UNIT.findall(bare)):
        if len(names) == len(widest_row) - 1 and names:
            # A name is lacking: either one name covers a date and its time, or the row labels have none.
            gap = kinds.index(Kind.CLOCK) if Kind.CLOCK in kinds else 0
            if gap or len(names) > 1:
                names = [*names[:gap], "", *names[gap:]]
        if len(names) == len(widest_row) and not (line.startswith("#") and any(map(holds_data, names))):
            return names
    return [line]
