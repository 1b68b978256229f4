"""This module removes footnote marks from numbers, dates and months, as in 2022*, 41.5 (p) and Dec¹."""

import re

import numpy as np

from caudal.files.cells.kinds import LONGEST_SHAPE, Kind, classify
from caudal.files.cells.sheet import Cells
from caudal.files.cells.vocabulary import month_number
from caudal.files.options import Context
from caudal.forecasting.base import Bools

# This matches the end of a cell's shape, in which every digit is 9. A bare letter counts as a mark only after
# a space, decimals or a year, because cells such as 1e and 3B are codes.
_MARK = re.compile(
    r"(?: ?(?:\*{1,4}|[†‡§]|[⁽⁾¹²³\u2070\u2074-\u2079ᵃᵇᵉᵖʳ]{1,4}|\((?:99?|[a-zA-Z]{1,2}|\*+)\)|"
    r"\[(?:(?:[nN]ote )?99?|[a-zA-Z]{1,2})\])| 9/|(?<=9) (?:[bdeprsu]{1,3}|[EPR])|"
    r"(?:(?<=[.,]9)|(?<=[-/.,]99)|(?<=999))[eprEPR]){1,2}$"
)


def without_footnote_marks(sheet: Cells, context: Context) -> Cells:
    """Return the sheet with footnote marks cut from its cells, and add a note that quotes those cells.

    A mark is cut only if what remains is a number, a date or a month. The cell's shape and kind then follow.
    """
    shapes = list(sheet.shapes)
    # For each shape, this is its length without the mark, or 0 if it has no mark.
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
    if not marked.any() or _may_be_a_typo(sheet, marked):
        return sheet
    context.note("Footnote marks were ignored", *sheet.text[marked][:100])
    text = sheet.text.copy()
    codes = sheet.shape.copy()
    kind = sheet.kind.copy()
    text[marked] = [cell[:n] for cell, n in zip(text[marked], lengths[codes[marked]], strict=True)]
    positions = {shape: code for code, shape in enumerate(shapes)}
    bare_codes = [
        positions.setdefault(s[: n or None], len(positions)) for s, n in zip(shapes, lengths, strict=True)
    ]
    codes[marked] = np.array(bare_codes)[codes[marked]]
    kind[marked] = np.array([classify(shape).kind for shape in positions])[codes[marked]]
    return Cells(text, codes, kind, sheet.line, list(positions))


def _may_be_a_typo(sheet: Cells, marked: Bools) -> bool:
    """Return whether the only marked cell is a starred number that may be a typing error, so must be kept.

    That is so if it has numbers above and below it, is not a year, and no footnote explains the star.
    """
    if marked.sum() > 1:
        return False
    row, column = np.argwhere(marked)[0]
    cell = sheet.text[row, column]
    numbers = sheet.kind[:, column] == Kind.NUMBER
    starred = re.fullmatch(r"(?!(19|20)\d\d\*)[-\d.,]+\*", cell)
    explained = any(re.search(r"(?<![\d.,])\*", shape) for shape in sheet.shapes)
    return bool(starred and not explained and numbers[:row].any() and numbers[row:].any())
