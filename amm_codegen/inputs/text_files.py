"""Decodes a text file as editors and spreadsheets save it."""

import codecs
from pathlib import Path

from amm_runtime.support.errors import AmmError

MOST_BYTES = 32_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {b"PK\x03\x04": "a workbook or an archive", b"\xd0\xcf\x11\xe0": "a workbook"}
_NOT_TEXT |= {b"%PDF": "a PDF", b"\x1f\x8b": "compressed", b"{\\rtf": "rich text"}


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content.count(0) > len(content) / 4:
        encoding = "utf-16-be" if content[0::2].count(0) > content[1::2].count(0) else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Code pages agree on all that a code holds, bar the dashes, where Windows' is the guess.
        return content.decode(encoding or "cp1252", errors="replace")


def read_text(path: Path) -> str:
    """With plain line ends, and without invisible marks."""
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise AmmError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MOST_BYTES:
        raise AmmError(f"{path} is larger than the limit of {MOST_BYTES // 10**6} MB")
    for mark, kind in _NOT_TEXT.items():
        if content.startswith(mark):
            raise AmmError(f"{path} is {kind}: save it as plain text or CSV")
    text = _decode(content)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise AmmError(f"{path}, line {line} holds a NUL character: it is damaged, or is not text")
    for invisible in "\ufeff\u200b\x1a":
        text = text.replace(invisible, "")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
