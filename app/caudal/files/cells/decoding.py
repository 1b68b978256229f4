"""This module decodes a file's bytes as text, and recognises files that are not text tables."""

import codecs
import re

from caudal.files.cells.sheet import without_invisibles
from caudal.files.options import Context, FileError, quoted

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_OTHER_FORMATS = {
    rb"%PDF": "a PDF",
    rb"(?s)Rar!|7z\xbc\xaf|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{256}\0ustar": "an archive, but no zip or gz",
    rb"\x89PNG|\xff\xd8\xff": "an image",
    rb"(\xef\xbb\xbf)?\s*<[!?a-zA-Z]{2,}[ >][^\0]*</": "HTML or XML",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON",
}
# The error handler "surrogateescape" decodes a byte that is not UTF-8 as 0xDC00 + byte. This maps it back.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") for byte in range(0x80, 0x100)}


_MIN_WIDE_SHARE = (
    0.8  # A file is UTF-16 if more of its byte pairs than this are an ASCII character and a NUL.
)
_MAX_CONTROL_SHARE = 0.08  # A file is binary if more of its bytes than this are control characters.


def refuse_other_formats(data: bytes) -> None:
    """Raise a FileError that names the format, if the file starts like one that the reader does not take."""
    for signature, name in _OTHER_FORMATS.items():
        if re.match(signature, data[:4096]):
            raise FileError(f"The file is {name}; save the table as CSV or xlsx and send that.")


def wide_encoding(data: bytes) -> str | None:
    """Return the codec's name if the file is UTF-16 or UTF-32, and otherwise None.

    The evidence is a byte-order mark or, for UTF-16 without one, a NUL beside most characters.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    for encoding, pattern in (("utf-16-le", rb"[\t-~]\0"), ("utf-16-be", rb"\0[\t-~]")):
        pairs = [head[i : i + 2] for i in range(0, len(head), 2)]
        if sum(bool(re.fullmatch(pattern, pair)) for pair in pairs) > _MIN_WIDE_SHARE * len(pairs):
            return encoding
    return None


def is_binary(data: bytes) -> bool:
    """Return whether the file's first bytes have too many control characters to be text."""
    head = data[:4096]
    controls = re.findall(rb"[\0-\x08\x0e-\x1a]", head)
    return not wide_encoding(data) and len(controls) > _MAX_CONTROL_SHARE * len(head)


def decode(data: bytes, context: Context) -> str:
    """Return the file's text, with `\\n` for every line end and no invisible characters.

    UTF-16 and UTF-32 are detected first. Otherwise the option `encoding` applies or, without it, UTF-8 with
    Windows-1252 as the fallback. Raise FileError if the bytes are not text in that encoding.
    """
    encoding = wide_encoding(data) or context.options.encoding
    try:
        text = data.decode(encoding) if encoding else _utf8_or_western(data, context)
    except FileError:
        raise
    except (LookupError, ValueError, Warning):
        raise FileError(
            f"The file is not text in the encoding {quoted(str(encoding))}; save it as UTF-8, or set "
            "`encoding` to a name such as utf-8, cp1252 or cp1251."
        ) from None
    return without_invisibles(text).replace("\r\n", "\n").replace("\r", "\n")


def _utf8_or_western(data: bytes, context: Context) -> str:
    """Return the text as UTF-8, reading any other bytes as Windows-1252 and noting that it did so."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
    # Western words have an accent or two between ASCII letters, so four bytes in a row that are not ASCII
    # indicate another script, which Windows-1252 would garble.
    if foreign := re.search(r"(?=[^\0-\x7f]{4})[^\0-\x7f]{0,3}[\udcc0-\udcff]", text):
        line = text.count("\n", 0, foreign.start()) + 1
        raise FileError(
            f"Line {line} is neither UTF-8 nor Latin-1; save the file as UTF-8, or set `encoding` to its "
            "code page, such as cp1251 or gbk."
        )
    context.note("Bytes that are not UTF-8 were read as Latin-1 (Windows-1252); `encoding` overrides that.")
    return re.sub(r"[\udc80-\udcff]", lambda byte: _WINDOWS_1252[ord(byte[0])], text)
