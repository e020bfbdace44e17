"""``read``, which validates the options, runs a file's reader, and merges a trial that is stored in two files."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from warnings import warn

import numpy as np

from motiondb._types import PathLike
from motiondb.channels import Role, mentions_emg, role_of_name
from motiondb.errors import FormatError, InputError, MotionDBWarning
from motiondb.formats import plausibility
from motiondb.formats.assembly import assemble_motion
from motiondb.formats.contents import Contents, ReadOptions
from motiondb.formats.detection import detect_format
from motiondb.formats.people import choose_person, split_by_person
from motiondb.formats.readers import table
from motiondb.formats.source import HEAD_BYTES, Source, stem_and_suffix
from motiondb.formats.tables import workbook
from motiondb.motion import STREAMS, Motion, finite_number, whole_number


class Reading(NamedTuple):
    """One person's motion, and the contents from which it was assembled."""

    motion: Motion
    contents: Contents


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
    """Read a recording in any supported format, keeping its own values, axes and names.

    The format is detected from the file's content, and failing that from its suffix. Most files need no options, which
    supply what a file does not say or choose among the things that it holds.

    Parameters
    ----------
    path : str or path-like
        The file, which may be compressed with gzip, or a folder with a JSON file of keypoints for each frame.
    emg : str or path-like, optional
        A second file with the trial's EMG, which replaces any in the first. ``channels`` then applies to this file, and
        so do ``names`` and ``unit`` unless ``kind`` is "mocap" or "signals".
    kind : {"mocap", "emg", "signals"}, optional
        What the columns hold, where the file does not identify them.
    rate : float, optional
        The sampling rate in Hz. A file that states its own rate keeps it, unless its time column contradicts that rate
        and agrees with this one.
    channels : iterable of str, optional
        The names of the channels that are EMG, in any case. ``*`` stands for any text.
    skeleton : str or path-like, optional
        The ASF file that belongs to an AMC file.
    unit : str, optional
        The unit of the values, such as "mm" or "mV", where the file states none.
    names : iterable of str, optional
        The names of the columns or points of a table that has none.
    person : int or str, optional
        Which of several people to read, by name or by number from 0. The default is person 0, the main one.
    animation : int or str, optional
        Which animation of an FBX or glTF file to read, by name or by number from 0. The default is the longest in which
        something moves.
    sheet : int or str, optional
        Which sheet of a workbook to read, by name or by number from 0. The default is the first with points, or else
        the first that can be read.

    Returns
    -------
    Motion
        Its ``mocap`` has the shape (frames, points, 3), or (frames, points, 2) from video, and its ``emg`` and
        ``signals`` have the shape (samples, channels). NaN marks a gap. Its ``notes`` say what was left out or assumed.

    Raises
    ------
    FormatError
        If the file is missing, damaged, too large or in an unsupported format, or needs an option that was not given.
    InputError
        If an option is invalid.

    Warns
    -----
    MotionDBWarning
        If the file can be read but may be wrong, as when its header and its time column give different rates.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "curl.csv")
    >>> _ = path.write_text("time,biceps (mV)\\n0.000,0.1\\n0.002,-0.2\\n0.004,0.3\\n")
    >>> read(path).emg.rate
    500.0

    A table of bare numbers needs options to say what they are.

    >>> _ = path.write_text("0.1 0.4\\n-0.2 0.3\\n0.3 -0.1\\n")
    >>> read(path, kind="emg", rate=1000, names=["biceps", "triceps"], unit="mV").emg
    Stream(3 samples × 2 channels, 1000 Hz, mV)
    >>> folder.cleanup()
    """
    options = _validate_options(
        kind=kind,
        rate=rate,
        channels=channels,
        skeleton=skeleton,
        unit=unit,
        names=names,
        person=person,
        animation=animation,
        sheet=sheet,
    )
    return _read_trial(path, emg, options, everyone=False)[0]


def read_people(path: PathLike, *, emg: PathLike | None = None, **options: Any) -> list[Motion]:
    """Read as ``read`` does, but return a motion for each person, the main one first, unless ``person`` is given."""
    return _read_trial(path, emg, _validate_options(**options), everyone=options.get("person") is None)


def read_source(source: Source, options: ReadOptions) -> Reading:
    """Read the chosen person from a source, without issuing warnings or naming the file in errors."""
    return _read_source(source, options, everyone=False)[0]


def as_path(value: PathLike, argument: str) -> Path:
    """Validate a path and expand its ``~``. ``argument`` names it in the error."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{argument} must be the path of a file, not {value!r}.")
    return Path(os.path.expanduser(value))


def _validate_options(
    *,
    kind: str | None = None,
    rate: float | None = None,
    channels: Iterable[str] | None = None,
    skeleton: PathLike | None = None,
    unit: str | None = None,
    names: Iterable[str] | None = None,
    person: int | str | None = None,
    animation: int | str | None = None,
    sheet: int | str | None = None,
) -> ReadOptions:
    if kind not in (None, *STREAMS):
        raise InputError(f'kind (--kind) must be "mocap", "emg" or "signals", not {kind!r}.')
    if rate is not None and finite_number(rate, "rate") <= 0:
        raise InputError(f"rate (--rate) must be above 0 Hz, not {rate!r}.")
    if unit is not None and not isinstance(unit, str):
        raise InputError(f"unit (--unit) must be text such as 'mm' or 'mV', not {unit!r}.")
    return ReadOptions(
        kind=kind,
        rate=None if rate is None else float(rate),
        unit=unit,
        skeleton=None if skeleton is None else as_path(skeleton, "skeleton"),
        person=_validate_choice(person, "person"),
        animation=_validate_choice(animation, "animation"),
        sheet=_validate_choice(sheet, "sheet"),
        channels=_validate_names(channels, "channels"),
        names=_validate_names(names, "names"),
    )


def _validate_choice(value: int | str | None, argument: str) -> int | str | None:
    if value is None or isinstance(value, str):
        return value
    return whole_number(value, f"{argument} (--{argument})", 0)


def _validate_names(values: Iterable[str] | None, argument: str) -> tuple[str, ...] | None:
    if values is None:
        return None
    if not isinstance(values, Iterable):
        raise InputError(f"{argument} must be a list of names, not {values!r}.")
    return (values,) if isinstance(values, str) else tuple(map(str, values))


def _read_trial(path: PathLike, emg: PathLike | None, options: ReadOptions, *, everyone: bool) -> list[Motion]:
    """Read one file or two, and return the motion of ``everyone`` or only of the chosen person."""
    if emg is None:
        return [reading.motion for reading in _read_file(as_path(path, "path"), options, everyone=everyone)]
    return _read_with_emg_file(as_path(path, "path"), as_path(emg, "emg"), options, everyone=everyone)


def _read_file(path: Path, options: ReadOptions, *, everyone: bool) -> list[Reading]:
    """Read a file, issue its warnings, and put its path in any error."""
    try:
        readings = _read_source(Source(path), options, everyone=everyone)
    except InputError as error:
        raise FormatError(f"Cannot read {path}. {error}") from error
    except MemoryError:
        raise FormatError(f"Cannot read {path}. It does not fit in memory. Split it into shorter takes.") from None
    for message in dict.fromkeys(message for reading in readings for message in reading.contents.warnings):
        warn(f"{path}: {message}", MotionDBWarning, stacklevel=4)
    return readings


def _read_source(source: Source, options: ReadOptions, *, everyone: bool) -> list[Reading]:
    """Parse a source, separate its people, check their plausibility, and assemble their motions."""
    with np.errstate(all="ignore"):  # Damaged numbers overflow before they become gaps.
        contents = _parse_workbook(source, options) if workbook.is_workbook(source) else _parse(source, options)
        people = split_by_person(contents)
        if not everyone:
            people = [choose_person(people, options.person)]
        for person in people:
            plausibility.check_plausibility(person)
        return [Reading(assemble_motion(person), person) for person in people]


def _parse(source: Source, options: ReadOptions, *, sheet_name: str = "") -> Contents:
    """Detect a source's format, and run its reader."""
    format_name, reader = detect_format(source)
    if source.path.name.lower().endswith(".signals.csv"):  # ``write`` gives signals this name.
        options = replace(options, kind=options.kind or "signals")
    mentions_emg_in_name = mentions_emg(sheet_name) or mentions_emg(source.path.name)
    contents = Contents(options, header={"format": format_name}, name_mentions_emg=mentions_emg_in_name)
    if source.has_unknown_code_page:
        contents.warnings.append("Its text is in an unknown code page, so names may be garbled. Save it as UTF-8.")
    reader.read(source, contents)
    return contents


def _parse_workbook(source: Source, options: ReadOptions) -> Contents:
    """Parse the chosen sheet, or by default the first with points, or else the first that can be read."""
    sheets = workbook.read_worksheets(source)
    if not sheets:
        raise FormatError("Its sheets are empty. Copy or export it again.")
    names = [sheet.name for sheet in sheets]
    # The rate may be stated on a short sheet of its own, among other facts about the take.
    stated_rates = (table.parse_stated_rate(sheet.head_text) for sheet in sheets if len(sheet.text()) < HEAD_BYTES)
    rate = options.rate or next(filter(None, stated_rates), None)
    candidates = range(len(sheets)) if options.sheet is None else [Contents(options).choose("sheet", names)]

    readable: dict[int, Contents] = {}
    errors: dict[int, FormatError] = {}
    for index in candidates:
        # A sheet of angles or accelerations may name its columns just as a sheet of positions does.
        holds_signals = role_of_name(names[index]) in (Role.MOVEMENT, Role.FORCE)
        kind = options.kind or ("signals" if holds_signals else None)
        try:
            contents = _parse(sheets[index], replace(options, kind=kind, rate=rate), sheet_name=names[index])
            if contents.points is not None or contents.people:
                readable = {index: contents}
                break
            assemble_motion(replace(contents, notes=[], warnings=[]))  # A trial run, which raises if nothing is usable.
            readable[index] = contents
        except FormatError as error:
            errors[index] = error
    if not readable:
        largest = max(errors, key=lambda index: len(sheets[index].text()))
        raise FormatError(f"In the sheet {names[largest]!r}: {errors[largest]}")
    chosen = min(readable)
    readable[chosen].choose("sheet", names, default=chosen)  # This records the choice, and notes the other sheets.
    return readable[chosen]


def _read_with_emg_file(path: Path, emg_path: Path, options: ReadOptions, *, everyone: bool) -> list[Motion]:
    """Read a trial from two files, giving each the options that ``read`` says apply to it."""
    suffix = stem_and_suffix(path.name)[1]
    main_options = replace(options, channels=None)
    emg_options = replace(options, kind="emg", person=None)
    if options.kind in ("mocap", "signals"):
        emg_options = replace(emg_options, names=None, unit=None)
    else:
        main_options = replace(main_options, names=None, unit=None)
    if suffix in workbook.SUFFIXES:
        emg_options = replace(emg_options, sheet=None)

    (emg,) = _read_file(emg_path, emg_options, everyone=False)
    if emg.motion.emg is None:
        raise FormatError(f"Cannot read {emg_path}. It holds no EMG. Name the EMG with channels= (--channels).")
    # An AMC file has a default rate, which a rate that was meant for the EMG must not replace.
    if emg.contents.uses_given_rate and suffix == ".amc":
        main_options = replace(main_options, rate=None)
    main, *others = _read_file(path, main_options, everyone=everyone)

    merged, warnings = _merge_emg(main, emg)
    for message in warnings:
        warn(f"{path} and {emg_path}: {message}", MotionDBWarning, stacklevel=4)
    return [merged, *(other.motion for other in others)]


def _merge_emg(main: Reading, emg: Reading) -> tuple[Motion, list[str]]:
    """Return the main motion with the other file's EMG aligned to it, and the warnings that this gives rise to."""
    motion, stream = main.motion, emg.motion.emg
    assert stream is not None
    notes = [*motion.notes, *(f"EMG file: {note}" for note in emg.motion.notes)]
    warnings = []
    if motion.emg is not None:
        notes.append("The EMG file replaces the first file's own EMG.")
    if main.contents.uses_given_rate and emg.contents.uses_given_rate:
        warnings.append(f"Neither file states a rate, so both are read at {emg.contents.options.rate:g} Hz.")

    start = stream.start
    if not (main.contents.has_clock and emg.contents.has_clock):
        notes.append("One of the two files has no times, so they are taken to start together.")
        start = motion.start
    elif start >= motion.start + motion.duration or start + stream.duration <= motion.start:
        warnings.append(
            f"The motion starts at {motion.start:g} s and the EMG at {start:g} s, and they do not overlap, "
            "so they are taken to start together."
        )
        start = motion.start
    header = {**emg.motion.header, **motion.header}
    merged = replace(motion, emg=replace(stream, start=start), notes=(*warnings, *notes), header=header)

    # Events count from a motion's first sample, which after merging may be the other file's.
    if motion.events:
        events, origin = motion.events, motion.start
    else:
        events, origin = emg.motion.events, emg.motion.start + start - stream.start
    shifted = tuple(event._replace(time=event.time + origin - merged.start) for event in events)
    return replace(merged, events=shifted), warnings
