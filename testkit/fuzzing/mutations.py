"""Changes to a file that follow its structure: counts, offsets, rows, nesting, entities and compression."""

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

Change = Callable[[bytes, Random], bytes]

COUNTS = (0, 1, 2, 3, 127, 128, 255, 256, 4097, 32767, 32768, 65535, 10**6, 10**8, 2**31 - 1, 2**31, 2**32 - 1, -1, -2)
REALS = (0.0, -0.0, -1.0, 1e-30, 1e-4, 0.5, 1e9, 3e38, float("inf"), float("nan"))
TOKENS = (
    *(str(number) for number in COUNTS + REALS),
    *("", " ", "x", '"', "1e308", "1e-308", "1e999", "9" * 30, "9" * 5000, "1,5", "１．５", "²", "\0", "n/a", "#", "-"),
    *("00:00:01", "23:59:59.9", "1:2:3:4", "time", "frame", "x" * 70000, "person", "LASI[0]", "\u2028"),
)
_BOMB_BYTES = 2**27
_ENTITIES = (
    '<!DOCTYPE a [<!ENTITY e0 "1 ">' + "".join(f'<!ENTITY e{i} "{f"&e{i - 1};" * 10}">' for i in range(1, 10)) + "]>",
    '<!DOCTYPE a [<!ENTITY e9 SYSTEM "absent.txt">]>',
    '<!DOCTYPE a [<!ENTITY e9 "&e9;">]>',
    '<!DOCTYPE a [<!ENTITY e9 "' + "1 " * 20000 + '">]>',
)


def mutate(data: bytes, random: Random) -> bytes:
    """One to four changes, of the kinds that suit the container."""
    if random.random() < 0.003:
        return gzip.compress(data[:2000]) + _gzip_bomb()
    for _ in range(random.choice((1, 1, 2, 2, 3, 4))):
        data = random.choice(_changes(data))(data, random) if data else data
    if random.random() < 0.02:
        data = gzip.compress(data)
        return _bytes(data, random) if random.random() < 0.5 else data
    return data


def _changes(data: bytes) -> tuple[Change, ...]:
    binary = (_integer, _integer, _count, _count, _count, _real, _bytes, _splice, _cut)
    text = (_number, _number, _number, _word, _line, _line, _column, _bytes, _splice, _cut, _nest)
    if data.startswith(b"PK\3\4"):
        return (*[_member] * 20, *binary)
    if data.startswith(b"glTF") and len(data) > 20:
        return (*[_glb] * 20, *binary)
    if data.startswith(b"MATLAB 5") and data[128:132] == b"\x0f\0\0\0":
        return (*[_mat_variable] * 20, *binary)
    if data.startswith(b"\x93NUMPY"):
        return (*[_npy_header] * 6, *binary)
    if b"\0" in data[:2000] or data[:8] in (b"0       ", b"\xffBIOSEMI"):
        return (*binary, _fixed_number, _fixed_number)
    if data.lstrip()[:1] in (b"{", b"["):
        return (*[_json] * 24, *text)
    return (*[_xml] * 8, _entity, *text) if data.lstrip().startswith(b"<") else text


def _place(length: int, random: Random) -> int:
    """Mostly near the start, where the headers are."""
    return int(length * random.random() ** random.choice((1, 2, 4)))


def _replace(data: bytes, pattern: bytes, random: Random, new: Callable[[bytes], bytes]) -> bytes:
    found = re.compile(pattern).search(data, _place(len(data), random)) or re.search(pattern, data)
    return data[: found.start()] + new(found[0]) + data[found.end() :] if found else data


def _token(random: Random) -> bytes:
    return random.choice(TOKENS).encode()


def _cut(data: bytes, random: Random) -> bytes:
    return data[: _place(len(data), random)]


def _bytes(data: bytes, random: Random) -> bytes:
    at = _place(len(data), random)
    return (
        data[:at] + bytes([random.choice((0, 127, 128, 255, random.randrange(256), *b'\n\t ,;-9"'))]) + data[at + 1 :]
    )


def _splice(data: bytes, random: Random) -> bytes:
    at, source, length = _place(len(data), random), _place(len(data), random), random.choice((1, 2, 8, 64, 512))
    return data[:at] + data[source : source + length] * random.choice((0, 1, 1, 50)) + data[at + length :]


def _put(data: bytes, at: int, packed: bytes) -> bytes:
    return data[:at] + packed + data[at + len(packed) :]


def _integer(data: bytes, random: Random) -> bytes:
    width, value = random.choice((1, 2, 4, 8)), random.choice((*COUNTS, len(data), len(data) - 1, 2**63))
    packed = (value % 256**width).to_bytes(width, "little" if random.random() < 0.85 else "big")
    return _put(data, _place(len(data), random) // width * width, packed)


def _count(data: bytes, random: Random) -> bytes:
    """A small integer with a zero byte after it is likely a count, a type or an offset."""

    def new(old: bytes) -> bytes:
        value = int.from_bytes(old, "little")
        value = random.choice((value - 1, value + 1, value * 2, value // 2, value * 257, random.choice(COUNTS)))
        return (value % 256 ** len(old)).to_bytes(len(old), "little")

    return _replace(data, rb"(?s)[^\0](.\0\0|\0)", random, new)


def _real(data: bytes, random: Random) -> bytes:
    return _put(
        data, _place(len(data), random) // 4 * 4, struct.pack(random.choice(("<f", "<d")), random.choice(REALS))
    )


def _fixed_number(data: bytes, random: Random) -> bytes:
    return _replace(data, rb"-?\d[\d.]* +", random, lambda old: _token(random)[: len(old)].ljust(len(old)))


def _number(data: bytes, random: Random) -> bytes:
    def new(old: bytes) -> bytes:
        near = old.isdigit() and len(old) < 18 and random.random() < 0.4
        return b"%d" % (int(old) + random.choice((-1, 1, int(old)))) if near else _token(random)

    return _replace(data, rb"-?\d[\d.]*", random, new)


def _word(data: bytes, random: Random) -> bytes:
    others = re.findall(rb"[A-Za-z_]+", data[:4000]) or [b""]
    return _replace(data, rb"[A-Za-z_]+", random, lambda old: random.choice((random.choice(others), _token(random))))


def _line(data: bytes, random: Random) -> bytes:
    lines = data.split(b"\n")
    at, other = _place(len(lines), random), _place(len(lines), random)
    line = lines[at][:400]
    choices = [[line] * 2, [line] * 300, [lines[other]], [line * 200], [line[: len(line) // 2]], [line, b""], []]
    lines[at : at + random.choice((1, 1, 1, 3, len(lines)))] = random.choice(choices)
    return b"\n".join(lines)


def _column(data: bytes, random: Random) -> bytes:
    """One cell of every row, from some row down."""
    mark, lines, token = max((b",", b"\t", b";", b" "), key=data.count), data.split(b"\n"), _token(random)[:40]
    column, first, copies = _place(12, random), _place(len(lines), random) // 2, random.choice((0, 1, 1, 1, 2))
    for row, cells in enumerate((line.split(mark) for line in lines[first:]), first):
        lines[row] = mark.join(cells[:column] + [token] * copies + cells[column + 1 :])
    return b"\n".join(lines)


def _nest(data: bytes, random: Random) -> bytes:
    opening = random.choice((b"{", b"[", b'{"a":', b"<a>", b"JOINT j\n{\nOFFSET 0 1 0\n", b"begin\n", b"(", b'"', b" "))
    return _replace(data, rb"[{\[<\n]", random, lambda old: opening * random.choice((1, 600, 20000)) + old)


def _xml(data: bytes, random: Random) -> bytes:
    if random.random() < 0.5:
        token = random.choice((_token(random), b"XFD1048576", b"A1048576", b"XFD1", b"A0", b"ZZZZZZ9"))
        return _replace(data, rb'(?<==")[^"]*(?=")', random, lambda old: token)
    element = rb"(?s)<(\w+)\b[^<>]*(/>|>.{0,3000}?</\1>)"
    return _replace(data, element, random, lambda old: old * random.choice((0, 0, 2, 200)))


def _entity(data: bytes, random: Random) -> bytes:
    data = _replace(data, rb'(?<=>)[^<>\s][^<>]*(?=<)|(?<==")[^"]*(?="/?>)', random, lambda old: b"&e9;" * 2000)
    head, mark, rest = data.partition(b"?>")
    return head + mark + random.choice(_ENTITIES).encode() + rest


def _json(data: bytes, random: Random) -> bytes:
    try:
        root = [json.loads(data)]
    except (ValueError, RecursionError):
        return _number(data, random)
    holder: Any = root
    key: Any = 0
    while isinstance(holder[key], dict | list) and holder[key] and random.random() < 0.9:
        holder = holder[key]
        key = random.choice(list(holder)) if isinstance(holder, dict) else random.randrange(len(holder))
    old = holder[key]
    news = [
        None,
        True,
        [],
        {},
        [old],
        {"a": old},
        random.choice(TOKENS),
        random.choice(COUNTS),
        random.choice(REALS),
        10**400,
    ]
    if isinstance(old, int | float):
        news += [old + 1, old - 1, old * 2, random.choice(COUNTS), random.randrange(12)] * 2
    if isinstance(old, list | str):
        news += [old[:-1], old[1:], old * 2, old[:50] * 40, old[::-1]]
    holder[key] = random.choice(news)
    if holder is not root and random.random() < 0.15:
        del holder[key]
    return json.dumps(root[0]).encode()


def _glb(data: bytes, random: Random) -> bytes:
    end = 20 + int.from_bytes(data[12:16], "little")
    text = _json(data[20:end], random)
    text += b" " * (-len(text) % 4)
    return data[:8] + struct.pack("<II", 20 + len(text) + len(data[end:]), len(text)) + b"JSON" + text + data[end:]


def _npy_header(data: bytes, random: Random) -> bytes:
    end = 10 + int.from_bytes(data[8:10], "little")
    kinds = (b"<f2", b">i8", b"|S3", b"<U2", b"|b1", b"<c8", b"|O", b"|V4", b"<M8[s]", b"<U0", b"|S0", b"<f16", b"|u1")
    shapes = (
        b"()",
        b"(0,)",
        b"(1, 1, 1, 1, 1)",
        b"(2, 3, 2, 3)",
        b"(4, 3, 3)",
        b"(6, 5, 2)",
        b"(1, 72)",
        b"(0, 9999999999, 3)",
    )
    header = random.choice(
        (
            _number(data[10:end], random)[:60000],
            re.sub(rb"(?<=')[<|]\w+", random.choice(kinds), data[10:end]),
            re.sub(rb"\(.*\)", random.choice(shapes), data[10:end]),
        )
    )
    return data[:8] + struct.pack("<H", len(header)) + header + data[end:]


def _member(data: bytes, random: Random) -> bytes:
    """One member of a zip file is changed, dropped, or made a bomb."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 2**24:
                return data
            members = {name: archive.read(name) for name in archive.namelist()}
        name = random.choice(
            [*members, *(name for name in members if "sheet" in name or "Strings" in name for _ in "123")]
        )
    except Exception:  # An earlier change broke the archive.
        return _bytes(data, random)
    chance, content = random.random(), members.pop(name)
    if chance < 0.003:
        members[name] = content + b" " * _BOMB_BYTES
    elif chance > 0.05 and content:
        members[name] = random.choice(_changes(content))(content, random)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def _mat_variable(data: bytes, random: Random) -> bytes:
    end = 136 + int.from_bytes(data[132:136], "little")
    try:
        variable = zlib.decompressobj().decompress(data[136:end], 2**20)
    except zlib.error:
        return _bytes(data, random)
    if random.random() < 0.003:
        packed = zlib.compress(struct.pack("<II", 14, _BOMB_BYTES) + bytes(_BOMB_BYTES), 1)
    else:
        packed = zlib.compress(random.choice((_integer, _count, _count, _real))(variable or b"\0", random))
    return data[:132] + struct.pack("<I", len(packed)) + packed + data[end:]


@cache
def _gzip_bomb() -> bytes:
    return gzip.compress(b"0\n" * 2**21) * 256
