"""Reads a text file as editors and spreadsheets save it."""

import re
from pathlib import Path

from charset_normalizer import from_bytes

from amm_runtime.support.errors import AmmError

MOST_BYTES = 32_000_000
_ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def read_text(path: Path) -> str:
    """With plain line ends, and without invisible marks."""
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise AmmError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MOST_BYTES:
        raise AmmError(f"{path} is larger than the limit of {MOST_BYTES // 10**6} MB")
    found = from_bytes(content, threshold=1.0, cp_isolation=_ENCODINGS, preemptive_behaviour=False)
    # The library ranks by likeness to prose, and so would take a √ in UTF-8 for three letters.
    texts = sorted(found, key=lambda each: (b"\0" in content or each.encoding != "utf_8", each))
    if not texts or "\0" in (text := str(texts[0])):
        raise AmmError(f"{path} is damaged, or is not text: save it as plain text or CSV")
    return re.sub("\r\r?\n|\r", "\n", re.sub("[\ufeff\u200b\x1a]", "", text))
