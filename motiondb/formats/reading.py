"""``read``: checks the options, picks a file's reader, and joins a trial that is kept in two files."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from motiondb._types import PathLike
from motiondb.channels import Role, role_of_name, says_emg
from motiondb.errors import FormatError, InputError, MotionDBWarning
from motiondb.formats import evidence, people, workbook
from motiondb.formats.contents import Contents, Options
from motiondb.formats.detection import identify
from motiondb.formats.readers import table
from motiondb.formats.source import HEAD_BYTES, Source, stem_and_suffix
from motiondb.formats.streams import assemble
from motiondb.motion import STREAMS, Motion, finite_number, whole_number


def read(
    path: PathLike,
    *,
    emg: PathLike | None = None,
    kind: str | None = None,
    rate: float | None = None,
    channels: Iterable[str] | None = None,
    skeleton: PathLike | None = None,
    unit: str | None = None,
    names: Iterable[str] | None = None,
    person: int | str | None = None,
    animation: int | str | None = None,
    sheet: int | str | None = None,
) -> Motion:
    """Read a recording in any known format, keeping its own values, axes and names.

    ``emg`` is a second file with the trial's EMG. The other options supply what a file does not say:

    - ``kind``: what unidentified columns hold: "mocap", "emg" or "signals".
    - ``rate``: the sampling rate in hertz. A file that states its own keeps it.
    - ``channels``: the names of the channels that are EMG; ``*`` stands for any text.
    - ``skeleton``: the ASF file of an AMC file.
    - ``unit``: the unit of the values, such as "mm" or "mV".
    - ``names``: the names of the columns or points of a table that has none.

    Where a file holds several, ``person``, ``animation`` and ``sheet`` each choose one, by name or by number from 0.
    Person 0, the default, is the main one.

    The result's ``notes`` say what was left out or assumed.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "bare.txt")
    ...     _ = path.write_text("0.1 0.4\\n-0.2 0.3\\n0.3 -0.1\\n")
    ...     read(path, kind="emg", rate=1000, names=["biceps", "triceps"], unit="mV").emg
    Stream(3 samples × 2 channels, 1000 Hz, mV)
    """
    options = _options(kind, rate, channels, skeleton, unit, names, person, animation, sheet)
    return _read(path, emg, options, everyone=False)[0]


def read_people(path: PathLike, *, emg: PathLike | None = None, **options: Any) -> list[Motion]:
    """As ``read``, but a motion for each person, the main one first. With ``person``, only that one."""
    return _read(path, emg, _options(**options), everyone=options.get("person") is None)


def _read(path: PathLike, emg: PathLike | None, options: Options, *, everyone: bool) -> list[Motion]:
    if emg is None:
        return _read_file(as_path(path, "path"), options, everyone=everyone)[0]
    return _read_pair(as_path(path, "path"), as_path(emg, "emg"), options, everyone=everyone)


def _options(
    kind: str | None = None,
    rate: float | None = None,
    channels: Iterable[str] | None = None,
    skeleton: PathLike | None = None,
    unit: str | None = None,
    names: Iterable[str] | None = None,
    person: int | str | None = None,
    animation: int | str | None = None,
    sheet: int | str | None = None,
) -> Options:
    if kind not in (None, *STREAMS):
        raise InputError(f'kind (--kind) must be "mocap", "emg" or "signals", not {kind!r}.')
    if rate is not None and finite_number(rate, "rate") <= 0:
        raise InputError(f"rate (--rate) must be above 0 Hz, not {rate!r}.")
    if unit is not None and not isinstance(unit, str):
        raise InputError(f"unit (--unit) must be text such as 'mm' or 'mV', not {unit!r}.")
    asf = None if skeleton is None else as_path(skeleton, "skeleton")
    choices = _choice(person, "person"), _choice(animation, "animation"), _choice(sheet, "sheet")
    return Options(
        kind, rate and float(rate), _texts(channels, "channels"), asf, unit, _texts(names, "names"), *choices
    )


def _choice(value: int | str | None, argument: str) -> int | str | None:
    return value if value is None or isinstance(value, str) else whole_number(value, f"{argument} (--{argument})", 0)


def as_path(value: PathLike, argument: str) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{argument} must be the path of a file, not {value!r}.")
    return Path(os.path.expanduser(value))


def _texts(values: Iterable[str] | None, argument: str) -> tuple[str, ...] | None:
    if values is None:
        return None
    if not isinstance(values, Iterable):
        raise InputError(f"{argument} must be a list of names, not {values!r}.")
    return (values,) if isinstance(values, str) else tuple(map(str, values))


def read_source(source: Source, options: Options) -> tuple[Motion, Contents]:
    """The chosen person's motion, and what it was made from."""
    return _read_source(source, options, everyone=False)[0]


def _read_source(source: Source, options: Options, *, everyone: bool) -> list[tuple[Motion, Contents]]:
    # Damaged numbers overflow on their way to becoming gaps.
    with np.errstate(all="ignore"):
        contents = _workbook_contents(source, options) if workbook.is_workbook(source) else _contents(source, options)
        found = people.each_person(contents)
        found = found if everyone else [people.choose(found, options.person)]
        for each in found:
            evidence.check(each)
        return [(assemble(each), each) for each in found]


def _workbook_contents(source: Source, options: Options) -> Contents:
    """Unless a sheet is chosen: the first with points, or else the first that can be read."""
    pages = workbook.pages(source)
    if not pages:
        raise FormatError("Its sheets are empty. Copy or export it again.")
    names = [page.name for page in pages]
    read: dict[int, Contents] = {}
    errors = {}
    stated = (table.stated_rate(page.opening) for page in pages if len(page.text()) < HEAD_BYTES)
    rate = options.rate or next(filter(None, stated), None)  # On a sheet of facts about the take.
    for number in range(len(pages)) if options.sheet is None else [Contents(options).choose("sheet", names)]:
        try:
            # A sheet of angles or accelerations may name its columns just as one of positions does.
            is_derived = role_of_name(names[number]) in (Role.MOVEMENT, Role.FORCE)
            kind = options.kind or ("signals" if is_derived else None)
            contents = _contents(pages[number], replace(options, kind=kind, rate=rate), says_emg(names[number]))
            if contents.points is not None or contents.people:
                read = {number: contents}
                break
            assemble(replace(contents, notes=[], doubts=[]))
            read[number] = contents
        except FormatError as error:
            errors[number] = error
    if not read:
        largest = max(errors, key=lambda number: len(pages[number].text()))
        raise FormatError(f"In the sheet {names[largest]!r}: {errors[largest]}")
    contents = read[min(read)]
    contents.choose("sheet", names, default=min(read))
    return contents


def _contents(source: Source, options: Options, is_emg: bool = False) -> Contents:
    name, reader = identify(source)
    if source.path.name.lower().endswith(".signals.csv"):  # As write names it.
        options = replace(options, kind=options.kind or "signals")
    contents = Contents(options, header={"format": name}, named_as_emg=is_emg or says_emg(source.path.name))
    if source.has_unknown_code_page:
        contents.doubts.append("Its text is in an unknown code page, so names may be garbled. Save it as UTF-8.")
    reader.read(source, contents)
    return contents


def _read_file(path: Path, options: Options, *, everyone: bool = False) -> tuple[list[Motion], Contents]:
    try:
        found = _read_source(Source(path), options, everyone=everyone)
    except InputError as error:
        raise FormatError(f"Cannot read {path}. {error}") from error
    except MemoryError:
        raise FormatError(f"Cannot read {path}. It does not fit in memory. Split it into shorter takes.") from None
    for doubt in dict.fromkeys(doubt for _, contents in found for doubt in contents.doubts):
        warnings.warn(f"{path}: {doubt}", MotionDBWarning, stacklevel=4)
    return [motion for motion, _ in found], found[0][1]


def _read_pair(path: Path, emg_path: Path, options: Options, *, everyone: bool) -> list[Motion]:
    """``channels`` is for the EMG file. ``names`` and ``unit`` are too, unless ``kind`` describes the first file."""
    plain = replace(options, names=None, unit=None)
    first_options, second_options = (options, plain) if options.kind in ("mocap", "signals") else (plain, options)
    # A sheet is the first file's, if that is a workbook.
    sheet = None if stem_and_suffix(path.name)[1] in workbook.SUFFIXES else options.sheet
    (second,), second_contents = _read_file(emg_path, replace(second_options, kind="emg", person=None, sheet=sheet))
    if second.emg is None:
        raise FormatError(f"Cannot read {emg_path}. It holds no EMG. Name the EMG with channels= (--channels).")
    # An AMC file has a usual rate to fall back on, which a rate meant for the EMG must not displace.
    if second_contents.uses_given_rate and stem_and_suffix(path.name)[1] == ".amc":
        first_options = replace(first_options, rate=None)
    (first, *others), first_contents = _read_file(path, replace(first_options, channels=None), everyone=everyone)
    notes, doubts = [*first.notes, *(f"EMG file: {note}" for note in second.notes)], []
    if first.emg is not None:
        notes.append("The EMG file replaces the first file's own EMG.")
    if first_contents.uses_given_rate and second_contents.uses_given_rate:
        doubts.append(f"Neither file states a rate, so both are read at {options.rate:g} Hz.")
    start = second.emg.start
    if not (first_contents.has_clock and second_contents.has_clock):
        notes.append("One of the two files has no times, so they are taken to start together.")
        start = first.start
    elif start >= first.start + first.duration or start + second.emg.duration <= first.start:
        doubts.append(
            f"The motion starts at {first.start:g} s and the EMG at {start:g} s, and they do not overlap, "
            "so they are taken to start together."
        )
        start = first.start
    for doubt in doubts:
        warnings.warn(f"{path} and {emg_path}: {doubt}", MotionDBWarning, stacklevel=4)
    header = {**second.header, **first.header}
    joined = replace(first, emg=replace(second.emg, start=start), notes=(*doubts, *notes), header=header)
    # Events count from a motion's first sample, which may now be the other file's.
    zero = first.start if first.events else second.start + start - second.emg.start
    events = first.events or second.events
    return [replace(joined, events=tuple(e._replace(time=e.time + zero - joined.start) for e in events)), *others]
