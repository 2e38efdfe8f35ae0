"""From a path to text, whatever its encoding and line ends."""

import bz2
import codecs
import difflib
import gzip
import io
import lzma
import re
import stat
import unicodedata
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simopt import limits
from simopt.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "is a workbook or a zip archive; save the sheet as CSV UTF-8, or unpack it",
    b"\xd0\xcf\x11\xe0": "is an Office document; save the sheet as CSV UTF-8",
    b"\x80\x04\x95": "is a Python pickle, which is never loaded; save it as text",
    b"\x80\x05\x95": "is a Python pickle, which is never loaded; save it as text",
    b"\x93NUMPY": "is a NumPy binary file; save it with numpy.savetxt",
}
_PACKED: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Ł, ł, ą, Ż and ż inside a word, where Windows-1252 has £, ³, ¹, ¯ and ¿.
_POLISH_LETTER = re.compile(rb"[\xa3\xb3\xb9\xaf][a-z\xf3]{2}|[a-z]\xbf[a-z]")
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding\s*=\s*["']([\w-]+)["']""")


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with every line ending in "\\n"."""
    return decode(read_bytes(path, limit), str(path))[0]


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    """The content of a file of at most `limit` bytes, unpacked if it is compressed."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder, not a file" if path.is_dir() else "not an ordinary file"
            raise InputError(f"{path}: is {kind}")
        limits.refuse_past(limit, status.st_size, str(path), "bytes")
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(
            f"{path}: no such file{_escape_advice(path) or _similar_file(path)}"
        ) from None
    except OSError as failure:
        raise InputError(
            f"{path}: cannot be read: {failure.strerror}{_escape_advice(path)}"
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{str(path)!r} is not a file name") from None
    return _unpacked(data, str(path), limit)


def decode(data: bytes, name: str) -> tuple[str, str | None]:
    """The text in `data`, and the name of its code page if that had to be guessed."""
    for magic, cause in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{name}: {cause}")
    marked, guessed = _marked_encoding(data), None
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as failure:
        if marked:
            line = data.count(b"\n", 0, failure.start) + 1
            raise InputError(f"{name}: line {line}: is not valid {marked.upper()}") from None
        text, guessed = _legacy_text(data, name)
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{name}: is not a text file")
    for invisible in "\ufeff\u200b":
        text = text.replace(invisible, "")
    return re.sub(r"\r\r\n|\r\n?", "\n", text), guessed


def tidy(text: str) -> str:
    """Data as pasted from the web or saved on macOS: one form for accents and spaces, no fence."""
    if "```" in text:
        text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each ASCII character.
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy_text(data: bytes, name: str) -> tuple[str, str | None]:
    if b"\0" in data:
        raise InputError(f"{name}: is not a text file")
    if declared := _XML_ENCODING.match(data):
        try:
            return data.decode(declared[1].decode()), None
        except (LookupError, ValueError):
            pass
    lenient = data.decode("utf-8", "surrogateescape")
    strays = _STRAY_BYTE.findall(lenient)
    if sum(character > "\x7f" for character in lenient) >= 2 * len(strays):
        mended = _STRAY_BYTE.sub(lambda stray: _western(stray[0]), lenient)
        return mended, "UTF-8 mixed with Windows-1252"
    # Western text has its accents one or two at a time; detectors often mistake a short one.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        if _POLISH_LETTER.search(data):
            return data.decode("cp1250", "replace"), "Windows-1250"
        return data.decode("cp1252"), "Windows-1252"
    from charset_normalizer import from_bytes

    best = from_bytes(data).best()
    if best is None:
        raise InputError(f"{name}: its text encoding is unknown; save it as UTF-8")
    return str(best), best.encoding


def _western(stray: str) -> str:
    return stray.encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _unpacked(data: bytes, name: str, limit: int) -> bytes:
    kind = next((kind for kind, (magic, _) in _PACKED.items() if re.match(magic, data)), None)
    if kind is None:
        return data
    try:
        with _PACKED[kind][1](io.BytesIO(data)) as packed:
            content: bytes = packed.read(limit + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(f"{name}: is a damaged {kind} file") from None
    if len(content) > limit:
        raise InputError(f"{name}: unpacks to more than the limit of {limit:,} bytes")
    return content


def _escape_advice(path: Path) -> str:
    """In TOML and in Python, "data\\new.csv" holds a line break."""
    if re.search(r"[\a\b\t\n\v\f\r]", str(path)):
        return "; a backslash in it was read as an escape, so write the path with /"
    return ""


def _similar_file(path: Path) -> str:
    try:
        siblings = sorted(entry.name for entry in path.parent.iterdir())
    except OSError:
        return ""
    # Windows hides a file's last suffix.
    nearest = [name for name in siblings if Path(name).stem == path.name]
    nearest = nearest or difflib.get_close_matches(path.name, siblings, n=1, cutoff=0.8)
    return f'; did you mean "{nearest[0]}"?' if nearest else ""
