"""The ways in which an editor or a spreadsheet changes a text file when it saves it again."""

import gzip
import re

TEXT_CHANGES = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "mixed line ends": lambda text: text.replace("\n", "\r\n", 9),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no final line end": str.rstrip,
    "lower case": str.lower,
    "upper case": lambda text: text if '{"' in text else text.upper(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def separated(text, separator):
    old = "\t" if "\t" in text else ","
    return "\n".join(line if line.startswith("#") else line.replace(old, separator) for line in text.split("\n"))


def padded(text):
    separator = "\t" if "\t" in text else ","
    width = max(line.count(separator) for line in text.split("\n"))
    return "".join(line + separator * (width + 1 - line.count(separator)) + "\n" for line in text.split("\n"))


def quoted(text):
    lines = (line.replace('"', '""').split("\t") for line in separated(text, "\t").split("\n"))
    return "\n".join(",".join(f'"{cell}"' for cell in cells) for cells in lines)


TABLE_CHANGES = {
    "tabs": lambda text: separated(text, "\t"),
    "commas": lambda text: separated(text, ","),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", separated(text, ";")),
    "trailing separators": padded,
    "quotes": quoted,
    "title": lambda text: "Gait lab, room 2\n" + text,
}
