"""Footnote marks on numbers, years, dates and months: 2022*, 41.5 (p), 41.5 e, Dec¹."""

import re

import numpy as np

from caudal.files.cells.kinds import LONGEST_SHAPE, Kind, classify
from caudal.files.cells.sheet import Cells
from caudal.files.cells.vocabulary import month_number
from caudal.files.options import Context
from caudal.forecasting.base import Bools

# On shapes. A bare letter is a mark only after a space, decimals or a year: 1e and 3B are codes.
_MARK = re.compile(
    r"(?: ?(?:\*{1,4}|[†‡§]|[⁽⁾¹²³\u2070\u2074-\u2079ᵃᵇᵉᵖʳ]{1,4}|\((?:99?|[a-zA-Z]{1,2}|\*+)\)|"
    r"\[(?:(?:[nN]ote )?99?|[a-zA-Z]{1,2})\])| 9/|(?<=9) (?:[bdeprsu]{1,3}|[EPR])|"
    r"(?:(?<=[.,]9)|(?<=[-/.,]99)|(?<=999))[eprEPR]){1,2}$"
)


def without_footnote_marks(sheet: Cells, context: Context) -> Cells:
    shapes = list(sheet.shapes)
    lengths = np.zeros(len(shapes), dtype=int)
    for code, shape in enumerate(shapes):
        if (
            len(shape) <= LONGEST_SHAPE
            and (mark := _MARK.search(shape))
            and classify(shape).kind == Kind.TEXT
        ):
            bare = shape[: mark.start()]
            if classify(bare).kind in (Kind.NUMBER, Kind.DATE) or month_number(bare):
                lengths[code] = len(bare)
    if not lengths.any():
        return sheet
    marked = (lengths[sheet.shape] > 0) & (sheet.kind == Kind.TEXT)
    if not marked.any() or _may_be_a_slip(sheet, marked):
        return sheet
    context.note("Footnote marks were ignored", *sheet.text[marked][:100])
    text, codes, kind = sheet.text.copy(), sheet.shape.copy(), sheet.kind.copy()
    text[marked] = [cell[:n] for cell, n in zip(text[marked], lengths[codes[marked]], strict=True)]
    positions = {shape: code for code, shape in enumerate(shapes)}
    bare_codes = [
        positions.setdefault(s[: n or None], len(positions)) for s, n in zip(shapes, lengths, strict=True)
    ]
    codes[marked] = np.array(bare_codes)[codes[marked]]
    kind[marked] = np.array([classify(shape).kind for shape in positions])[codes[marked]]
    return Cells(text, codes, kind, sheet.line, list(positions))


def _may_be_a_slip(sheet: Cells, marked: Bools) -> bool:
    """One starred value amid a column, which no line explains: neither the newest value nor a year."""
    if marked.sum() > 1:
        return False
    row, column = np.argwhere(marked)[0]
    cell, numbers = sheet.text[row, column], sheet.kind[:, column] == Kind.NUMBER
    starred = re.fullmatch(r"(?!(19|20)\d\d\*)[-\d.,]+\*", cell)
    explained = any(re.search(r"(?<![\d.,])\*", shape) for shape in sheet.shapes)
    return bool(starred and not explained and numbers[:row].any() and numbers[row:].any())
