"""Turns the bytes of a text file into characters."""

from __future__ import annotations

import math
import re
from collections.abc import Generator
from pathlib import Path

HEAD_SIZE = 1 << 18  # characters or bytes in which a file must show its layout
UNWRITTEN = "\0" * 64  # what a copy that never finished, or a loss of power, leaves in a file

# In order of preference. The last two have no byte-order mark, and are only for text with zeros.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "cp850", "utf_16_le", "utf_16_be"]
_TO_FIRST_LETTER = re.compile(rb"[\x00-\x7f]*[^\r\n]*")  # and on to the end of its line
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_MOST_CONTROLS = 0.02  # share of characters; random bytes have 0.1
_LEAST_ASCII = 0.25  # share of them; WFDB annotations that pass for UTF-16 have next to none


def text_blocks(
    path: Path, encoding: str | None, size: int, skip: int = 0
) -> Generator[str, None, None]:
    """The text after `skip` lines, in blocks of `size` characters and the rest of their last line.

    That rest is cut at `size` too. Every kind of line end is read as a newline.
    """
    with path.open("rb") as raw:
        head = raw.read(HEAD_SIZE)
    # Lines end in CR CR LF when a Windows program writes CR LF in text mode.
    newline = "\n" if b"\r\r\n" in head.replace(b"\0", b"") else None
    encoding = encoding or encoding_of(head)
    with path.open(encoding=encoding, errors="replace", newline=newline) as file:
        for _ in range(skip):
            file.readline()
        while text := file.read(size) + file.readline(size):
            if newline:
                text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            yield text.lstrip("\ufeff")


def whole_text(path: Path) -> str:
    return "".join(text_blocks(path, None, HEAD_SIZE))


def head_text(path: Path, encoding: str | None = None) -> str | None:
    """The whole lines at the start of a text file; None if it is binary."""
    try:
        text = head_of(next(text_blocks(path, encoding, HEAD_SIZE + 1), ""))
    except UnicodeError:
        raise ValueError(f"it is not {encoding} text; leave encoding out") from None
    controls, plain = len(_CONTROL.findall(text)), len(text.encode("ascii", "ignore"))
    binary = controls > _MOST_CONTROLS * len(text) or plain < _LEAST_ASCII * len(text)
    return None if binary else text


def head_of(text: str) -> str:
    end = text.rfind("\n", 0, HEAD_SIZE) + 1 or HEAD_SIZE
    return text[:end] if len(text) > HEAD_SIZE else text


def decoded_text(raw: bytes, encoding: str | None = None) -> str:
    """Of a header. The caller's `encoding` counts unless it is too wide for one, as UTF-16 is."""
    fits = encoding and b"0".decode(encoding, "replace") == "0"
    return raw.decode(encoding if encoding and fits else encoding_of(raw), "replace")


def check_encoding(name: str) -> None:
    try:
        b"\n".decode(name, "replace")  # refuses codecs that are not for text
    except LookupError:
        raise ValueError(
            f"encoding is {name!r}; it must name a text encoding, such as 'cp1251'"
        ) from None


def encoding_of(head: bytes) -> str:
    """That of the text which begins with these bytes.

    charset_normalizer ranks encodings by language, of which a table has little: its best for the
    UTF-8 of "μV1,Dérivation" may be cp1252. So it only rules some out, and of the rest one that
    spells µV is taken, or else the first.
    """
    if not (wide := b"\0" in head) and head.isascii():  # which spares nearly every run the import
        return "utf-8"
    from charset_normalizer import from_bytes

    # Whole characters only, and no later line, whose damaged byte would misspell the names.
    sample = head[: len(head) // 4 * 4] if wide else next(_TO_FIRST_LETTER.finditer(head))[0]
    tried, mess = (_ENCODINGS, 1) if wide else (_ENCODINGS[:-2], math.inf)
    possible = {match.encoding for match in from_bytes(sample, cp_isolation=tried, threshold=mess)}
    names = [name for name in tried if name in possible] or ["cp1252"]
    best = max(names, key=lambda name: "µV" in head.decode(name, "replace"))
    return best.replace("utf_8", "utf-8-sig")
