"""From a path to bytes, and from bytes to text."""

import codecs
import hashlib
from pathlib import Path

from skerry.support import limits
from skerry.support.errors import InputError
from skerry.support.words import suggestion

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, shown: str, limit: int = limits.FILE_BYTES) -> bytes:
    """The whole of an ordinary file. `shown` is what the user calls it."""
    try:
        if not path.exists():
            beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            raise InputError(f"{shown}: there is no such file.{suggestion(path.name, beside)}")
        if not path.is_file():
            raise InputError(f"{shown}: this is a folder or a device, not a file.")
        limits.check(path.stat().st_size, limit, "bytes", shown)
        return path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{shown}: it cannot be read ({getattr(error, 'strerror', error)}).") from None


def fingerprint(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def decode(content: bytes, shown: str) -> str:
    """Text in any common encoding, with every line ending as a line feed."""
    marked = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    for encoding in [marked] if marked else ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{shown}: this is not text in a known encoding. Save it as UTF-8.")
