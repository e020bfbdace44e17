"""Heuristics that tell what a channel measures from its name and its unit."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache

from motiondb.units import METRES, SECONDS, VOLTS, normalise_unit


class Role(Enum):
    """What a channel measures. Each value completes the note "Left out ...:"."""

    EMG = "EMG"
    MOVEMENT = "angles and inertial sensors, which add little to the markers"
    FORCE = "forces and moments"
    OTHER = "timing, switches and other signals that are not movement"
    UNKNOWN = "channels that the file does not identify"


_MAX_NAME_LENGTH = 200  # Characters that are examined, which bounds the time spent on matching.
_OTHER_UNITS = ("%", "%mvc", "% mvc", "counts", "a.u.", "au", "px")
# Full-width punctuation and unusual spaces become ASCII, one character for one, so that positions are preserved.
_ASCII_PUNCTUATION = str.maketrans("（）［］【】，\u3000\xa0", "()[][],  ")

# Stems of muscle names in Latin and related languages. They may occur anywhere in a name.
_MUSCLE_STEMS = (
    "abduc(t?or) adduc(t?or) ancone bicep brachi delto digitor erector extensor fibularis flexor frontalis gastro "
    "gemel glute gracilis hallucis hamstr iliacus iliocost infrasp interosse ischio isquio jumeau latiss levator "
    "longiss masseter multifid obliq orbicular palmaris pectora perone pollicis poplite pronator psoas quadric "
    "quadratus rect(us|o) rhombo sartori scalen semimem semiten serratus sole(us|o|aire) splenius sternocl subscap "
    "supinator suprasp temporalis tensor thenar tibial(is|.?ant|.?post) trapez tricep vast(us|o|e) zygomatic "
    "abdomin diaphragm intercost lumbrical paraspin piriform platysma teres.m"
)
# An abbreviation counts only if it is the whole name, apart from qualifiers: a side, a part of the muscle or a number.
_MUSCLE_ABBREVIATIONS = (
    "add adl apb bb bf bflh bic calf ecr ecrb ecrl ecu edc edl ehl eo es fcr fcu fdi fdp fds fhl gas gast gl glut gm "
    "gmax gmed ham hams jum lats lg mg pec pecs per pl quad quads rec rect rf scm sol st ta tfl tib trap traps tri vas "
    "vast vi vl vlo vm vmo"
)
_QUALIFIER = r"([lr]t?|left|right|med|lat|ant|post|max|maj|long|brev|mag|fem|int|ext|upper|lower|ch|\d+)"
_MUSCLE = re.compile(
    "|".join(_MUSCLE_STEMS.split())
    + r"|(flex|ext) (carp|dig|hal|pol)|lat dors|tib ant|glut? m(ax|ed)|(rec|bic)t? fem|vast? (lat|med)"
    + rf"|^({_QUALIFIER} )*[lr]?({'|'.join(_MUSCLE_ABBREVIATIONS.split())})[lr]?( {_QUALIFIER})*$"
)
_EMG = re.compile(r"emg|electromyo")
_NO_EMG = re.compile(r"\b(no[nt]?|without) ?emg")
_GENERIC = re.compile(r"(analog|channel|chan|ch|voltage|input|ai|a|unused|empty|spare|none|n c|\d| )*+")
_NAME_WITH_UNIT = re.compile(
    r"(?P<name>.*?\S) ?(?:"
    r"\[(?P<bracketed>[^\[\]]*[^\[\]\d][^\[\]]*)\]"  # biceps [mV]
    r"|\((?P<parenthesised>[^()]+)\)"  # biceps (mV)
    r"|, ?(?P<after_comma>\S+)"  # biceps, mV
    r"|_(?P<suffix>[mu]V|deg|mm|cm))"  # biceps_mV
)
_AXIS_OR_INDEX = re.compile(r"(?i)[xyz]|\d+, ?\d+")

# The first pattern that matches decides. These outweigh a muscle name or "EMG", as in "Biceps ACC X" and "EMG sync".
_ROLE_KEYWORDS = (
    (
        Role.OTHER,
        r"sync|\btrig(?!no)|switch|stimul|battery|repetition|\b(ttl|stim|pulse|clock|counter|fsw?|digitals?|status|"
        r"ecg|ekg|eeg|eog|eda|gsr|resp|temperature|audio|mic|rssi|timestamp|quality|confidence|residual)\b|"
        r"^(event|marker|label|class|gesture|subject|trial|activity)s?( id| \d+)?$",
    ),
    (
        Role.FORCE,
        r"force|moment|torque|plate|platform|pressure|kistler|amti|bertec|dynamom|load ?cell|power|"
        r"\b([fm] ?\d* ?[xyz]|c[xyz]|cop[xyz]?|vgrf|grf ?[xyz]|fp|load|fsr)\b",
    ),
    (
        Role.MOVEMENT,
        r"accel|gyr|magnet|gonio|angle|angul|glove|\bquat|orient|euler|inclin|flexion|extension|duction|rotation|"
        r"bending|side bend|valgus|varus|obliquity|veloc|"
        r"\b(acc[xyz]?|(?<!add )mag[xyz]?|[agt][xyz]|imu|yaw|pitch|roll|tilt|rot|xyz)\b|"
        r"\bflex\b(?! (carp|dig|hal|pol))",
    ),
)
_NAME_PATTERNS = [(role, re.compile(pattern)) for role, pattern in _ROLE_KEYWORDS]
_UNIT_PATTERNS = (
    (Role.FORCE, re.compile(r"k?n|n[ .*-]?[cm]?m|(n|w|n[ .*-]?m?m)/kg|newtons?|w|k?pa|kgf?|lbf?s?")),
    (Role.MOVEMENT, re.compile(r"(deg(rees?)?|°|rad(ians?)?|[cm]?m)(/s(ec)?(\^?2)?)?|m?g|dps|[um]?t|m?gauss")),
)


def is_unit(text: str) -> bool:
    """Return whether ``text`` is a known unit of any quantity."""
    is_listed = normalise_unit(text) in (*VOLTS, *SECONDS, *METRES, *_OTHER_UNITS)
    return is_listed or role_of_unit(text) is not None


def split_unit(heading: str) -> tuple[str, str | None]:
    """Split a column's heading into its name and its unit, which is None if there is none.

    Text in square brackets is a unit unless it is an axis or an index. Elsewhere, only a known unit counts.

    >>> split_unit("biceps (mV)"), split_unit("biceps (left)")
    (('biceps', 'mV'), ('biceps (left)', None))
    """
    if len(heading) >= _MAX_NAME_LENGTH:
        return heading, None
    match = _NAME_WITH_UNIT.fullmatch(heading.translate(_ASCII_PUNCTUATION))
    if match is None:
        return heading, None
    unit = (match["bracketed"] or match["parenthesised"] or match["after_comma"] or match["suffix"]).strip()
    if (match["bracketed"] and not _AXIS_OR_INDEX.fullmatch(unit)) or is_unit(unit):
        return heading[: match.end("name")], unit
    return heading, None


@lru_cache(maxsize=8192)
def normalise_name(name: str) -> str:
    """Return a name as lower-case words and numbers, without accents and separated by single spaces.

    >>> normalise_name("R_VastusMédialis2")
    'r vastus medialis 2'
    """
    decomposed = unicodedata.normalize("NFKD", name[:_MAX_NAME_LENGTH])
    unaccented = "".join(character for character in decomposed if not unicodedata.combining(character))
    camel_case_split = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unaccented)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", camel_case_split.lower()))


def mentions_emg(name: str) -> bool:
    """Return whether a name mentions EMG, other than to deny it as "no EMG" does."""
    return bool(_EMG.search(normalise_name(name))) and not _NO_EMG.search(normalise_name(name))


def mentions_muscle(name: str) -> bool:
    """Return whether a name contains the name of a muscle, or is the abbreviation of one."""
    return bool(_MUSCLE.search(normalise_name(name)))


def is_descriptive(name: str) -> bool:
    """Return whether a name says what its channel measures."""
    return mentions_emg(name) or mentions_muscle(name) or role_of_name(name) is not None


def is_generic(name: str) -> bool:
    """Return whether a name only numbers an input of the device, as "Channel 7" does."""
    return bool(_GENERIC.fullmatch(normalise_name(name)))


@lru_cache(maxsize=8192)
def role_of_name(name: str) -> Role | None:
    """Return the role other than EMG that a name implies, if any."""
    return next((role for role, pattern in _NAME_PATTERNS if pattern.search(normalise_name(name))), None)


def role_of_unit(unit: str | None) -> Role | None:
    """Return the role other than EMG that a unit implies, if any."""
    return next((role for role, pattern in _UNIT_PATTERNS if pattern.fullmatch(normalise_unit(unit))), None)
