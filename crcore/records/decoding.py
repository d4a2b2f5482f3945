"""From a file's bytes to its text."""

import codecs
from pathlib import Path

from crcore.errors import input_error

MARKS = ((codecs.BOM_UTF8, "utf-8-sig"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))


def read_bytes(path: Path, name: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise input_error(name, None, f"cannot be read ({error.strerror}).") from None


def decode(raw: bytes, name: str) -> str:
    """UTF-8, UTF-16 with a byte-order mark, or else Windows-1252. Every line end becomes a line feed."""
    marked = [encoding for mark, encoding in MARKS if raw.startswith(mark)]
    line = 1
    for encoding in marked or ["utf-8", "cp1252"]:
        try:
            text = raw.decode(encoding).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
        except UnicodeDecodeError as error:
            line = raw.count(b"\n", 0, error.start) + 1
            continue
        if "\0" not in text:
            return text
        line = text.count("\n", 0, text.index("\0")) + 1
    raise input_error(name, line, "not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8, uncompressed.")
