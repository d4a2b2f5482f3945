"""From a file's bytes to its text."""

import codecs
import re
import unicodedata
from pathlib import Path

from crcore.errors import input_error, unreadable

MARKS = ((codecs.BOM_UTF8, "utf-8-sig"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))
# Western text has its accents singly or in pairs. Longer runs are another script; the rest is stray UTF-8.
NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]")
ADVICE = 'Save it as UTF-8, uncompressed, or name its `encoding`, such as "cp1251".'


def read_bytes(path: Path, name: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise unreadable(name, error) from None


def decode(raw: bytes, name: str, encoding: str | None) -> str:
    """By the byte-order mark, or else `encoding`, or else as UTF-8 or Windows-1252. Lines end in a line feed."""
    known = next((marked for mark, marked in MARKS if raw.startswith(mark)), encoding)
    try:
        try:
            text = raw.decode(known or "utf-8")
        except UnicodeDecodeError:
            if known or NOT_WESTERN.search(raw):
                raise
            text = raw.decode("cp1252")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise input_error(name, line, f"not text in {known or 'UTF-8 or Windows-1252'}. {ADVICE}") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        raise input_error(name, text.count("\n", 0, text.index("\0")) + 1, f"not text: it has a zero byte. {ADVICE}")
    return unicodedata.normalize("NFC", text)
