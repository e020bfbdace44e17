"""Structure-aware mutations of a file: of its counts, offsets, rows, nesting, XML entities and compression.

Each mutation takes a file's bytes and a random generator, and returns new bytes. The order in which it draws random
numbers is part of what makes a numbered case reproducible.
"""

import gzip
import io
import json
import re
import struct
import zipfile
import zlib
from collections.abc import Callable
from functools import cache
from random import Random
from typing import Any

Mutation = Callable[[bytes, Random], bytes]

# These values lie at the edges of what a parser may expect.
INTEGERS = (
    0,
    1,
    2,
    3,
    127,
    128,
    255,
    256,
    4097,
    32767,
    32768,
    65535,
    10**6,
    10**8,
    2**31 - 1,
    2**31,
    2**32 - 1,
    -1,
    -2,
)
FLOATS = (0.0, -0.0, -1.0, 1e-30, 1e-4, 0.5, 1e9, 3e38, float("inf"), float("nan"))
TOKENS = (
    *(str(number) for number in INTEGERS + FLOATS),
    *("", " ", "x", '"', "1e308", "1e-308", "1e999", "9" * 30, "9" * 5000, "1,5", "１．５", "²", "\0", "n/a", "#", "-"),
    *("00:00:01", "23:59:59.9", "1:2:3:4", "time", "frame", "x" * 70000, "person", "LASI[0]", "\u2028"),
)
_OPENERS = (b"{", b"[", b'{"a":', b"<a>", b"JOINT j\n{\nOFFSET 0 1 0\n", b"begin\n", b"(", b'"', b" ")
_CELL_REFERENCES = (b"XFD1048576", b"A1048576", b"XFD1", b"A0", b"ZZZZZZ9")  # At and beyond a worksheet's edges.
_NPY_DTYPES = b"<f2 >i8 |S3 <U2 |b1 <c8 |O |V4 <M8[s] <U0 |S0 <f16 |u1".split()
_NPY_SHAPES = ((), (0,), (1, 1, 1, 1, 1), (2, 3, 2, 3), (4, 3, 3), (6, 5, 2), (1, 72), (0, 9999999999, 3))
# Each defines the entity e9: by exponential expansion, by an absent file, by itself, and as a long text.
_DOCTYPES = (
    '<!DOCTYPE a [<!ENTITY e0 "1 ">' + "".join(f'<!ENTITY e{i} "{f"&e{i - 1};" * 10}">' for i in range(1, 10)) + "]>",
    '<!DOCTYPE a [<!ENTITY e9 SYSTEM "absent.txt">]>',
    '<!DOCTYPE a [<!ENTITY e9 "&e9;">]>',
    '<!DOCTYPE a [<!ENTITY e9 "' + "1 " * 20000 + '">]>',
)
_BOMB_PROBABILITY = 0.003  # Of a decompression bomb, which is slow to make.
_BOMB_BYTES = 2**27
_MAX_UNPACKED_BYTES = 2**24  # An archive that is larger is a bomb already.


def mutate(data: bytes, rng: Random) -> bytes:
    """Apply one to four mutations that suit the kind of file, and now and then compress the result."""
    if rng.random() < _BOMB_PROBABILITY:
        return gzip.compress(data[:2000]) + _gzip_bomb()
    for _ in range(rng.choice((1, 1, 2, 2, 3, 4))):
        if data:
            data = _mutate_once(data, rng)
    if rng.random() < 0.02:
        data = gzip.compress(data)
        return _replace_byte(data, rng) if rng.random() < 0.5 else data
    return data


def _mutate_once(data: bytes, rng: Random) -> bytes:
    mutation = rng.choice(_mutations_for(data))
    return mutation(data, rng)


def _mutations_for(data: bytes) -> list[Mutation]:
    """Return the mutations for the kind of file that ``data`` looks like. Repeats make one likelier."""
    binary: list[Mutation] = [*[_overwrite_integer] * 2, *[_change_count] * 3]
    binary += [_overwrite_float, _replace_byte, _splice, _truncate]
    text: list[Mutation] = [*[_change_number] * 3, _replace_word, *[_change_lines] * 2]
    text += [_change_column, _replace_byte, _splice, _truncate, _nest_deeply]
    if data.startswith(b"PK\3\4"):
        return [*[_change_zip_member] * 20, *binary]
    if data.startswith(b"glTF") and len(data) > 20:
        return [*[_change_glb_json] * 20, *binary]
    if data.startswith(b"MATLAB 5") and data[128:132] == b"\x0f\0\0\0":  # Its first variable is compressed.
        return [*[_change_mat_variable] * 20, *binary]
    if data.startswith(b"\x93NUMPY"):
        return [*[_change_npy_header] * 6, *binary]
    if b"\0" in data[:2000] or data[:8] in (b"0       ", b"\xffBIOSEMI"):  # Those begin EDF and BDF files.
        return [*binary, *[_replace_fixed_width_number] * 2]
    if data.lstrip()[:1] in (b"{", b"["):
        return [*[_change_json] * 24, *text]
    if data.lstrip().startswith(b"<"):
        return [*[_change_xml] * 8, _insert_entities, *text]
    return text


# Helpers


def _random_position(length: int, rng: Random) -> int:
    """Return a position that is mostly near the start, where the headers are."""
    return int(length * rng.random() ** rng.choice((1, 2, 4)))


def _random_token(rng: Random) -> bytes:
    return rng.choice(TOKENS).encode()


def _replace_match(data: bytes, pattern: bytes, rng: Random, replace: Callable[[bytes], bytes]) -> bytes:
    """Replace the first match after a random position, or else the first of all."""
    match = re.compile(pattern).search(data, _random_position(len(data), rng)) or re.search(pattern, data)
    if not match:
        return data
    return data[: match.start()] + replace(match[0]) + data[match.end() :]


def _overwrite(data: bytes, position: int, new: bytes) -> bytes:
    return data[:position] + new + data[position + len(new) :]


@cache
def _gzip_bomb() -> bytes:
    return gzip.compress(b"0\n" * 2**21) * 256


# Mutations of any file


def _truncate(data: bytes, rng: Random) -> bytes:
    return data[: _random_position(len(data), rng)]


def _replace_byte(data: bytes, rng: Random) -> bytes:
    position = _random_position(len(data), rng)
    value = rng.choice((0, 127, 128, 255, rng.randrange(256), *b'\n\t ,;-9"'))
    return _overwrite(data, position, bytes([value]))


def _splice(data: bytes, rng: Random) -> bytes:
    """Replace a run of bytes with no, one or many copies of another run."""
    target = _random_position(len(data), rng)
    source = _random_position(len(data), rng)
    length = rng.choice((1, 2, 8, 64, 512))
    return data[:target] + data[source : source + length] * rng.choice((0, 1, 1, 50)) + data[target + length :]


# Mutations of binary files


def _overwrite_integer(data: bytes, rng: Random) -> bytes:
    width = rng.choice((1, 2, 4, 8))
    value = rng.choice((*INTEGERS, len(data), len(data) - 1, 2**63))
    packed = (value % 256**width).to_bytes(width, "little" if rng.random() < 0.85 else "big")
    return _overwrite(data, _random_position(len(data), rng) // width * width, packed)


def _overwrite_float(data: bytes, rng: Random) -> bytes:
    position = _random_position(len(data), rng) // 4 * 4
    return _overwrite(data, position, struct.pack(rng.choice(("<f", "<d")), rng.choice(FLOATS)))


def _change_count(data: bytes, rng: Random) -> bytes:
    """Change a small integer with a zero byte after it, which is likely to be a count, a type or an offset."""

    def replace(old: bytes) -> bytes:
        value = int.from_bytes(old, "little")
        value = rng.choice((value - 1, value + 1, value * 2, value // 2, value * 257, rng.choice(INTEGERS)))
        return (value % 256 ** len(old)).to_bytes(len(old), "little")

    return _replace_match(data, rb"(?s)[^\0](.\0\0|\0)", rng, replace)


def _replace_fixed_width_number(data: bytes, rng: Random) -> bytes:
    """Replace a number that is padded with spaces, as in an EDF header, and keep its width."""
    return _replace_match(data, rb"-?\d[\d.]* +", rng, lambda old: _random_token(rng)[: len(old)].ljust(len(old)))


# Mutations of text


def _change_number(data: bytes, rng: Random) -> bytes:
    """Change an integer by one or double it, or replace any number with a token."""

    def replace(old: bytes) -> bytes:
        if old.isdigit() and len(old) < 18 and rng.random() < 0.4:
            return b"%d" % (int(old) + rng.choice((-1, 1, int(old))))
        return _random_token(rng)

    return _replace_match(data, rb"-?\d[\d.]*", rng, replace)


def _replace_word(data: bytes, rng: Random) -> bytes:
    """Replace a word with another of the file, or with a token."""
    words = re.findall(rb"[A-Za-z_]+", data[:4000]) or [b""]
    return _replace_match(data, rb"[A-Za-z_]+", rng, lambda old: rng.choice((rng.choice(words), _random_token(rng))))


def _change_lines(data: bytes, rng: Random) -> bytes:
    """Repeat, replace, lengthen, shorten or drop some lines."""
    lines = data.split(b"\n")
    first = _random_position(len(lines), rng)
    other_line = lines[_random_position(len(lines), rng)]
    line = lines[first][:400]
    new_lines = rng.choice(
        [[line] * 2, [line] * 300, [other_line], [line * 200], [line[: len(line) // 2]], [line, b""], []]
    )
    replaced = rng.choice((1, 1, 1, 3, len(lines)))
    lines[first : first + replaced] = new_lines
    return b"\n".join(lines)


def _change_column(data: bytes, rng: Random) -> bytes:
    """Replace one cell of every row, from some row down, with no, one or two copies of a token."""
    separator = max((b",", b"\t", b";", b" "), key=data.count)
    lines = data.split(b"\n")
    token = _random_token(rng)[:40]
    column = _random_position(12, rng)
    first_row = _random_position(len(lines), rng) // 2
    copies = rng.choice((0, 1, 1, 1, 2))
    for row in range(first_row, len(lines)):
        cells = lines[row].split(separator)
        cells[column : column + 1] = [token] * copies
        lines[row] = separator.join(cells)
    return b"\n".join(lines)


def _nest_deeply(data: bytes, rng: Random) -> bytes:
    """Open up to 20,000 blocks that are never closed."""
    opener = rng.choice(_OPENERS)
    return _replace_match(data, rb"[{\[<\n]", rng, lambda old: opener * rng.choice((1, 600, 20000)) + old)


# Mutations of structured files


def _change_xml(data: bytes, rng: Random) -> bytes:
    """Replace an attribute's value, or drop or repeat an element."""
    if rng.random() < 0.5:
        value = rng.choice((_random_token(rng), *_CELL_REFERENCES))
        return _replace_match(data, rb'(?<==")[^"]*(?=")', rng, lambda old: value)
    element = rb"(?s)<(\w+)\b[^<>]*(/>|>.{0,3000}?</\1>)"
    return _replace_match(data, element, rng, lambda old: old * rng.choice((0, 0, 2, 200)))


def _insert_entities(data: bytes, rng: Random) -> bytes:
    """Define an XML entity, and refer to it many times in place of a text or an attribute."""
    text_or_attribute = rb'(?<=>)[^<>\s][^<>]*(?=<)|(?<==")[^"]*(?="/?>)'
    data = _replace_match(data, text_or_attribute, rng, lambda old: b"&e9;" * 2000)
    declaration, end, document = data.partition(b"?>")
    return declaration + end + rng.choice(_DOCTYPES).encode() + document


def _change_json(data: bytes, rng: Random) -> bytes:
    """Walk down a random path of the document, and replace or delete the value at its end."""
    try:
        root = [json.loads(data)]
    except (ValueError, RecursionError):
        return _change_number(data, rng)
    container: Any = root
    key: Any = 0
    while isinstance(container[key], dict | list) and container[key] and rng.random() < 0.9:
        container = container[key]
        key = rng.choice(list(container)) if isinstance(container, dict) else rng.randrange(len(container))
    container[key] = rng.choice(_json_replacements(container[key], rng))
    if container is not root and rng.random() < 0.15:
        del container[key]
    return json.dumps(root[0]).encode()


def _json_replacements(old: object, rng: Random) -> list[object]:
    """Return values of other types than ``old``, and near misses of its own type."""
    values: list[object] = [None, True, [], {}, [old], {"a": old}]
    values += [rng.choice(TOKENS), rng.choice(INTEGERS), rng.choice(FLOATS), 10**400]
    if isinstance(old, int | float):
        values += [old + 1, old - 1, old * 2, rng.choice(INTEGERS), rng.randrange(12)] * 2
    if isinstance(old, list | str):
        values += [old[:-1], old[1:], old * 2, old[:50] * 40, old[::-1]]
    return values


def _change_glb_json(data: bytes, rng: Random) -> bytes:
    """Mutate the JSON chunk of a GLB file, and correct the lengths in its headers."""
    end = 20 + int.from_bytes(data[12:16], "little")
    text = _change_json(data[20:end], rng)
    text += b" " * (-len(text) % 4)
    return data[:8] + struct.pack("<II", 20 + len(text) + len(data[end:]), len(text)) + b"JSON" + text + data[end:]


def _change_npy_header(data: bytes, rng: Random) -> bytes:
    """Change a number, the dtype or the shape in the header of an NPY array."""
    end = 10 + int.from_bytes(data[8:10], "little")
    header = data[10:end]
    with_other_number = _change_number(header, rng)[:60000]
    with_other_dtype = re.sub(rb"(?<=')[<|]\w+", rng.choice(_NPY_DTYPES), header)
    with_other_shape = re.sub(rb"\(.*\)", str(rng.choice(_NPY_SHAPES)).encode(), header)
    header = rng.choice((with_other_number, with_other_dtype, with_other_shape))
    return data[:8] + struct.pack("<H", len(header)) + header + data[end:]


def _change_zip_member(data: bytes, rng: Random) -> bytes:
    """Mutate or drop one member of a zip file, or make it a bomb. A workbook's sheets and strings are likelier."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                return data
            members = {name: archive.read(name) for name in archive.namelist()}
        candidates = list(members)
        for name in members:
            if "sheet" in name or "Strings" in name:
                candidates += [name] * 3
        chosen = rng.choice(candidates)
    except Exception:  # An earlier mutation broke the archive.
        return _replace_byte(data, rng)
    content = members.pop(chosen)
    draw = rng.random()
    if draw < _BOMB_PROBABILITY:
        members[chosen] = content + b" " * _BOMB_BYTES
    elif draw > 0.05 and content:
        members[chosen] = _mutate_once(content, rng)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def _change_mat_variable(data: bytes, rng: Random) -> bytes:
    """Mutate the first variable of a MAT file inside its compression, or make it a bomb."""
    end = 136 + int.from_bytes(data[132:136], "little")
    try:
        variable = zlib.decompressobj().decompress(data[136:end], 2**20)
    except zlib.error:
        return _replace_byte(data, rng)
    if rng.random() < _BOMB_PROBABILITY:
        packed = zlib.compress(struct.pack("<II", 14, _BOMB_BYTES) + bytes(_BOMB_BYTES), 1)
    else:
        mutation = rng.choice((_overwrite_integer, _change_count, _change_count, _overwrite_float))
        packed = zlib.compress(mutation(variable or b"\0", rng))
    return data[:132] + struct.pack("<I", len(packed)) + packed + data[end:]
