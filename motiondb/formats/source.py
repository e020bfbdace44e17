"""Access to a file's bytes and lines, whatever its compression, text encoding and line endings."""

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

HEAD_BYTES = 16384  # The start of a file, from which its format is detected.
_GZIP_MAGIC = b"\x1f\x8b"
_MAX_UNMEASURED_BYTES = 2**24  # A gzip file that unpacks to more is measured before it is held in memory.
# The "surrogateescape" error handler decodes each byte that is not UTF-8 to one of these code points.
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
# Western text has isolated accented letters, whereas Cyrillic and East Asian code pages give runs of such bytes.
_NOT_WESTERN = re.compile("[\udc80-\udcff]{4}|(?:[\udc81-\udc90].){3}")
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Source:
    """A file or folder to be read. A gzip file is decompressed transparently.

    ``head`` holds the first ``HEAD_BYTES``, which are enough to detect the format, and is empty for a folder. The rest
    is loaded on demand.
    """

    is_folder = False

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_folder = os.path.isdir(path)
        self.head = b"" if self.is_folder else _load(path, HEAD_BYTES)

    @cached_property
    def data(self) -> bytes:
        """All the bytes of the file."""
        return _load(self.path)

    @cached_property
    def head_text(self) -> str:
        """The head as lower-case text, without the quotes and leading blank rows that a spreadsheet adds."""
        return _normalise_newlines(decode_text(self.head)).lower().replace('"', "").lstrip("\n\t ,;")

    @property
    def has_unknown_code_page(self) -> bool:
        """Whether the head is text in a legacy code page other than Windows-1252."""
        if self.head.isascii() or re.search(b"[\0-\x08]", self.head):  # Binary files and UTF-16 have such bytes.
            return False
        if _NOT_WESTERN.search(self.head.decode(errors="surrogateescape")):
            return True
        # A long run of high bytes may begin as valid UTF-8 by chance, so each is also checked as a whole.
        runs = re.findall(rb"[\x80-\xff]{6,}+(?!\Z)", self.head)
        return any(_NOT_UTF8.search(run.decode(errors="surrogateescape")) for run in runs)

    def text(self) -> str:
        """Return the decoded text, with LF line endings and without a DOS end-of-file mark or zero padding."""
        return _normalise_newlines(decode_text(_load(self.path))).rstrip("\x1a\0")

    def lines(self) -> list[str]:
        """Return the lines of the text, without their endings."""
        return self.text().split("\n")


class HeadOnlySource(Source):
    """A source whose text is only the complete lines in the file's head, for a quick trial reading."""

    def text(self) -> str:
        return _normalise_newlines(decode_text(self.head)).rpartition("\n")[0]


class TextSource(Source):
    """A source whose text is already in memory, having been extracted from the file at ``path``."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self._text = _normalise_newlines(text)
        self.head = self._text[:HEAD_BYTES].encode(errors="replace")

    @cached_property
    def data(self) -> bytes:
        return self._text.encode(errors="replace")

    def text(self) -> str:
        return self._text


def stem_and_suffix(name: str) -> tuple[str, str]:
    """Return a file name's stem and suffix in lower case, ignoring a final ``.gz``."""
    stem, dot, extension = name.lower().removesuffix(".gz").rpartition(".")
    return (stem, dot + extension) if dot else (extension, "")


def decode_text(data: bytes) -> str:
    """Decode a whole file from UTF-8, UTF-16 or UTF-32, or failing those from Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace").lstrip("\ufeff")
    # Without a byte-order mark, UTF-16 shows in the zero byte of each ASCII character.
    if re.match(rb"([^\0]\0){4}", data):
        return data.decode("utf-16-le", errors="replace")
    if re.match(rb"(\0[^\0]){4}", data):
        return data.decode("utf-16-be", errors="replace")
    return decode_field(data).lstrip("\ufeff")


def decode_field(data: bytes) -> str:
    """Decode UTF-8, reading any bytes that are not valid in it as Windows-1252."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return _NOT_UTF8.sub(_decode_as_cp1252, data.decode(errors="surrogateescape"))


def _decode_as_cp1252(escaped: re.Match[str]) -> str:
    return escaped[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _normalise_newlines(text: str) -> str:
    """Convert CR LF, the lone CR of classic Mac OS, and the CR CR LF of a text-mode copy on Windows to LF."""
    return re.sub("\r(?:\r?\n)?", "\n", text) if "\r" in text else text


def _load(path: Path, count: int = -1) -> bytes:
    """Return the first ``count`` bytes of a file after decompression, or all of them by default."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise FormatError("It is not a file. Name one recording; a whole folder is for ingest.")
        check_bytes(status.st_size)
        with path.open("rb") as file:
            is_gzip = file.read(2) == _GZIP_MAGIC
            file.seek(0)
            if is_gzip:
                return _decompress(gzip.GzipFile(fileobj=file), count, status.st_size)
            return file.read(count)
    except FileNotFoundError:
        raise FormatError("There is no such file. Check the path.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise FormatError(f"Its gzip compression is damaged ({error}). Copy it again.") from error
    except OSError as error:
        raise FormatError(f"It cannot be opened: {error.strerror}. Check the path and its permissions.") from error


def _decompress(file: gzip.GzipFile, count: int, compressed_size: int) -> bytes:
    """Read ``count`` bytes, or all if it is negative, refusing a decompression bomb."""
    if count >= 0:
        return file.read(count)
    data = file.read(_MAX_UNMEASURED_BYTES)
    if len(data) < _MAX_UNMEASURED_BYTES:
        return data
    # gzip records the size only modulo 4 GiB, so a large file is measured before any more of it is kept.
    while file.read(2**20):
        check_unpacked(file.tell(), compressed_size)
    size = file.tell()
    file.seek(0)
    return file.read(size)
