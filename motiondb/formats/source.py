"""A file's bytes and lines, whatever its compression, encoding and line ends."""

import codecs
import gzip
import os
import re
import stat
import zlib
from functools import cached_property
from pathlib import Path

from motiondb.errors import FormatError
from motiondb.formats.limits import check_bytes, check_unpacked

HEAD_BYTES = 16384
_GZIP = b"\x1f\x8b"
_UNCOUNTED_BYTES = 2**24
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
# Western words have an accent here and there. Cyrillic and East Asian code pages give runs of such bytes.
_NOT_WESTERN = re.compile("[\udc80-\udcff]{4}|(?:[\udc81-\udc90].){3}")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Source:
    """A file to be read. ``head`` is enough to tell its format, and the rest is loaded when asked for.

    A folder has an empty head.
    """

    is_folder = False

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_folder = os.path.isdir(path)
        self.head = b"" if self.is_folder else _load(path, HEAD_BYTES)

    @cached_property
    def data(self) -> bytes:
        return _load(self.path)

    @cached_property
    def opening(self) -> str:
        """The head as lower-case text, without the quotes and blank rows that a spreadsheet adds."""
        return unify_line_ends(decode(self.head)).lower().replace('"', "").lstrip("\n\t ,;")

    @property
    def has_unknown_code_page(self) -> bool:
        """Whether the head is text in a legacy code page other than the Western one."""
        if self.head.isascii() or re.search(b"[\0-\x08]", self.head):  # Binary files and UTF-16 have such bytes.
            return False
        # Such a run may begin as UTF-8 does, by chance.
        runs = (run.decode(errors="surrogateescape") for run in re.findall(rb"[\x80-\xff]{6,}+(?!\Z)", self.head))
        return bool(_NOT_WESTERN.search(self.head.decode(errors="surrogateescape")) or any(map(_NOT_UTF8.search, runs)))

    def text(self) -> str:
        return unify_line_ends(decode(_load(self.path))).rstrip("\x1a\0")

    def lines(self) -> list[str]:
        return self.text().split("\n")


class Excerpt(Source):
    """Only the first rows of a text file."""

    def text(self) -> str:
        return unify_line_ends(decode(self.head)).rpartition("\n")[0]


class Text(Source):
    """Text that was taken out of a file."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self._text = path, unify_line_ends(text)
        self.head = self._text[:HEAD_BYTES].encode(errors="replace")

    @cached_property
    def data(self) -> bytes:
        return self._text.encode(errors="replace")

    def text(self) -> str:
        return self._text


def stem_and_suffix(name: str) -> tuple[str, str]:
    """A file name's stem and extension in lower case, ignoring a final ``.gz``."""
    stem, dot, extension = name.lower().removesuffix(".gz").rpartition(".")
    return (stem, dot + extension) if dot else (extension, "")


def unify_line_ends(text: str) -> str:
    """A lone CR is an old Mac line end, and a copy in text mode on Windows puts a second before a line feed."""
    return re.sub("\r(?:\r?\n)?", "\n", text) if "\r" in text else text


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, or else from the Western Windows code page."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace").lstrip("\ufeff")
    if re.match(rb"([^\0]\0){4}", data):
        return data.decode("utf-16-le", errors="replace")
    if re.match(rb"(\0[^\0]){4}", data):
        return data.decode("utf-16-be", errors="replace")
    return decode_field(data).lstrip("\ufeff")


def decode_field(data: bytes) -> str:
    """Text from UTF-8, with any other bytes taken to be in the Western Windows code page."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return _NOT_UTF8.sub(_as_western, data.decode(errors="surrogateescape"))


def _as_western(run: re.Match[str]) -> str:
    return run[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _load(path: Path, count: int = -1) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise FormatError("It is not a file. Name one recording; a whole folder is for ingest.")
        check_bytes(status.st_size)
        with path.open("rb") as file:
            zipped = file.read(2) == _GZIP
            file.seek(0)
            return _unzip(gzip.GzipFile(fileobj=file), count, status.st_size) if zipped else file.read(count)
    except FileNotFoundError:
        raise FormatError("There is no such file. Check the path.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise FormatError(f"Its gzip compression is damaged ({error}). Copy it again.") from error
    except OSError as error:
        raise FormatError(f"It cannot be opened: {error.strerror}. Check the path and its permissions.") from error


def _unzip(file: gzip.GzipFile, count: int, packed: int) -> bytes:
    if count >= 0:
        return file.read(count)
    data = file.read(_UNCOUNTED_BYTES)
    if len(data) < _UNCOUNTED_BYTES:
        return data
    # gzip records the size only modulo 4 GiB, so a large file is measured before any more of it is kept.
    while file.read(2**20):
        check_unpacked(file.tell(), packed)
    size = file.tell()
    file.seek(0)
    return file.read(size)
