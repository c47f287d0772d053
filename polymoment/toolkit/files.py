"""Reading text files whichever editor saved them, and writing files whole or not at all."""

import codecs
import os
import secrets
from pathlib import Path

from polymoment.errors import InputError


def decode(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark.

    Parameters
    ----------
    data
        A file's contents.

    Returns
    -------
    str
        The text, with no byte-order mark and with line feeds for line ends.

    Raises
    ------
    InputError
        If the data is not text in one of these encodings.
    """
    for encoding in _candidates(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("this is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8 text")


def _candidates(data: bytes) -> tuple[str, ...]:
    if data.startswith(codecs.BOM_UTF8):
        return ("utf-8-sig",)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ("utf-16",)
    # A file opens with an ASCII character, which UTF-16 pads with a zero byte.
    if data[1:2] == b"\0":
        return ("utf-16-le",)
    if data[:1] == b"\0":
        return ("utf-16-be",)
    # UTF-8 goes first, as nearly any bytes pass for Windows-1252.
    return ("utf-8", "cp1252")


def read_text(path: Path, max_bytes: int) -> str:
    """A file's text. Errors name the file."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
        if len(data) > max_bytes:
            raise InputError(f"the file is over the limit of {max_bytes:,} bytes")
        return decode(data)
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def spreadsheet_text(text: str) -> str:
    """Text for a CSV cell that a spreadsheet will not take for a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write beside the target and rename, so that a failure leaves the old file as it was."""
    target = Path(path)
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot write the file: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()
