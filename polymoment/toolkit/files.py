"""Reading text files however they were saved, and writing files whole or not at all."""

import gzip
import io
import os
import secrets
import zlib
from pathlib import Path

from polymoment.errors import InputError
from polymoment.toolkit.encodings import decode

_GZIP = b"\x1f\x8b"


def read_text(path: Path, max_bytes: int) -> str:
    """A file's text, unpacked if it is gzipped. Errors name the file."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
        if data.startswith(_GZIP) and len(data) <= max_bytes:
            data = _unpacked(data, max_bytes + 1)
        if len(data) > max_bytes:
            raise InputError(f"the file is over the limit of {max_bytes:,} bytes")
        return decode(data, str(path))
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _unpacked(data: bytes, most: int) -> bytes:
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(most)
    except (OSError, EOFError, zlib.error):
        raise InputError("the gzipped file is damaged or cut short; copy it again") from None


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
