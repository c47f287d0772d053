"""From bytes to text, whichever editor saved them."""

import codecs
import logging
import re
from contextlib import suppress
from itertools import pairwise

from polymoment.errors import InputError

logger = logging.getLogger(__name__)

_CODE_PAGES = {"cp1252": "Windows-1252", "cp850": "the DOS code page 850", "mac_roman": "Mac Roman"}
"""Those in which Excel saves a table in Western countries. The first wins a tie."""
_COMMON, _RARE = "áàâãäçéèêíñóôõöúüß", "åæëìîïòøùûšžœ"
_SIGNS = "\u00a0‘’“”–—…°²³ªº·×÷±µ€£§«»©®™½¼¾•¿¡´"
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_SAMPLE = 20_000


def decode(data: bytes, source: str = "the text") -> str:
    """Decode UTF-8 or UTF-16, with or without a byte-order mark, or else a Western code page.

    No file says which code page it is in. So the one in which its words look most like words is
    taken, with a warning about ``source``. Letters that still make no word become U+FFFD.

    Returns
    -------
    str
        The text, with no byte-order mark and with line feeds for line ends.

    Raises
    ------
    InputError
        If the data is not text in one of these encodings.
    """
    encoding, text = _unicode_encoding(data), "\0"
    with suppress(UnicodeDecodeError):
        text = data.decode(encoding)
    if text == "\0" and encoding == "utf-8" and b"\0" not in data:
        text = _from_code_page(data, source)
    if "\0" in text:
        raise InputError("this is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(data: bytes) -> str:
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # A file opens with an ASCII character, which UTF-16 pads with a zero byte.
    return "utf-16-le" if data[1:2] == b"\0" else "utf-16-be" if data[:1] == b"\0" else "utf-8"


def _from_code_page(data: bytes, source: str) -> str:
    """Line by line, as lines in UTF-8 may have been joined to the others."""
    lines = data.splitlines(keepends=True)
    foreign = [k for k, line in enumerate(lines) if line.decode(errors="ignore").encode() != line]
    sample = b"".join(dict.fromkeys(lines[k] for k in foreign))[:_SAMPLE]
    page = max(_CODE_PAGES, key=lambda name: _likeness(sample.decode(name, "replace")))
    texts = [line.decode(errors="replace") for line in lines]
    for k in foreign:
        texts[k] = _WORD.sub(_unless_garbled, lines[k].decode(page, "replace"))
    logger.warning(
        "%s does not tell its encoding, so it was read as %s: line %d has %r. "
        "If that is wrong, save it as UTF-8",
        source,
        _CODE_PAGES[page],
        foreign[0] + 1,
        next(word for word in _WORD.findall(texts[foreign[0]]) if not word.isascii()),
    )
    return "".join(texts)


def _likeness(text: str) -> int:
    words = (word for word in _WORD.findall(text) if not word.isascii() and _is_word(word))
    regular = (w for w in words if w.islower() or w.isupper() or w.istitle() or not w.isalpha())
    letters = "".join(regular).lower()
    return sum(2 * (c in _COMMON or c in _SIGNS) + (c in _RARE) for c in letters)


def _unless_garbled(word: re.Match[str]) -> str:
    return (
        word[0]
        if word[0].isascii() or _is_word(word[0])
        else re.sub(r"[^A-Za-z]", "\ufffd", word[0])
    )


def _is_word(word: str) -> bool:
    """Text in another script, or in another code page, breaks one of these rules soon."""
    foreign = "".join(
        "*" if c.isalpha() and not c.isascii() and c not in _SIGNS else " " for c in word
    )
    if "***" in foreign or any(not c.isalpha() and c not in _SIGNS for c in word):
        return False
    return not any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word))
