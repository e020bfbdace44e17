"""What a channel's name and unit say about what it measures."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache

from motiondb.units import ADC_COUNTS, METRES, SECONDS, VOLTS, normalise_unit


class Role(Enum):
    """What a channel measures. The values complete the sentence "Left out ...:"."""

    EMG = "EMG"
    MOVEMENT = "angles and inertial sensors, which add little to the markers"
    FORCE = "forces and moments"
    OTHER = "timing, switches and other signals that are not movement"
    UNKNOWN = "channels that the file does not identify"


COUNTS = ADC_COUNTS
LENGTHS = tuple(METRES)
plain_unit = normalise_unit
_OTHER_UNITS = ("%", "%mvc", "% mvc", "counts", "a.u.", "au", "px")
_WIDE_MARKS = str.maketrans("（）［］【】，\u3000\xa0", "()[][],  ")

# Stems of muscles' names, in Latin and the languages near it. They may stand anywhere in a name.
_MUSCLE_STEMS = (
    "abduc(t?or) adduc(t?or) ancone bicep brachi delto digitor erector extensor fibularis flexor frontalis gastro "
    "gemel glute gracilis hallucis hamstr iliacus iliocost infrasp interosse ischio isquio jumeau latiss levator "
    "longiss masseter multifid obliq orbicular palmaris pectora perone pollicis poplite pronator psoas quadric "
    "quadratus rect(us|o) rhombo sartori scalen semimem semiten serratus sole(us|o|aire) splenius sternocl subscap "
    "supinator suprasp temporalis tensor thenar tibial(is|.?ant|.?post) trapez tricep vast(us|o|e) zygomatic "
    "abdomin diaphragm intercost lumbrical paraspin piriform platysma teres.m"
)
# Short forms count only as the whole name, but for a side, a part and a number.
_MUSCLE_WORDS = (
    "add adl apb bb bf bflh bic calf ecr ecrb ecrl ecu edc edl ehl eo es fcr fcu fdi fdp fds fhl gas gast gl glut gm "
    "gmax gmed ham hams jum lats lg mg pec pecs per pl quad quads rec rect rf scm sol st ta tfl tib trap traps tri vas "
    "vast vi vl vlo vm vmo"
)
_QUALIFIER = r"([lr]t?|left|right|med|lat|ant|post|max|maj|long|brev|mag|fem|int|ext|upper|lower|ch|\d+)"
_MUSCLE = re.compile(
    "|".join(_MUSCLE_STEMS.split())
    + r"|(flex|ext) (carp|dig|hal|pol)|lat dors|tib ant|glut? m(ax|ed)|(rec|bic)t? fem|vast? (lat|med)"
    + rf"|^({_QUALIFIER} )*[lr]?({'|'.join(_MUSCLE_WORDS.split())})[lr]?( {_QUALIFIER})*$"
)
_EMG = re.compile(r"emg|electromyo")
_NO_EMG = re.compile(r"\b(no[nt]?|without) ?emg")
_GENERIC = re.compile(r"(analog|channel|chan|ch|voltage|input|ai|a|unused|empty|spare|none|n c|\d| )*+")
_UNIT_IN_NAME = re.compile(r"(.*?\S) ?(?:\[([^\[\]]*[^\[\]\d][^\[\]]*)\]|\(([^()]+)\)|, ?(\S+)|_([mu]V|deg|mm|cm))")

# In order of precedence. These outweigh a muscle's name or "EMG", as in "Biceps ACC X" and "EMG sync".
_NAMED_ROLES = (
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
_NAME_PATTERNS = [(role, re.compile(pattern)) for role, pattern in _NAMED_ROLES]
_UNIT_PATTERNS = (
    (Role.FORCE, re.compile(r"k?n|n[ .*-]?[cm]?m|(n|w|n[ .*-]?m?m)/kg|newtons?|w|k?pa|kgf?|lbf?s?")),
    (Role.MOVEMENT, re.compile(r"(deg(rees?)?|°|rad(ians?)?|[cm]?m)(/s(ec)?(\^?2)?)?|m?g|dps|[um]?t|m?gauss")),
)


def is_unit(text: str) -> bool:
    return plain_unit(text) in (*VOLTS, *SECONDS, *LENGTHS, *_OTHER_UNITS) or role_of_unit(text) is not None


def split_unit(heading: str) -> tuple[str, str | None]:
    """A column's name and unit. Square brackets always hold a unit, and other places only a known one.

    >>> split_unit("biceps (mV)"), split_unit("biceps (left)")
    (('biceps', 'mV'), ('biceps (left)', None))
    """
    match = _UNIT_IN_NAME.fullmatch(heading.translate(_WIDE_MARKS)) if len(heading) < 200 else None
    unit = next(filter(None, match.groups()[1:])).strip() if match else ""
    # An axis or an index in square brackets is part of the name.
    is_bracketed = match and match[2] and not re.fullmatch(r"(?i)[xyz]|\d+, ?\d+", unit)
    return (heading[: match.end(1)], unit) if match and (is_bracketed or is_unit(unit)) else (heading, None)


@lru_cache(maxsize=8192)
def words(name: str) -> str:
    """A name as lower-case words and numbers without accents.

    >>> words("R_VastusMédialis2")
    'r vastus medialis 2'
    """
    letters = "".join(c for c in unicodedata.normalize("NFKD", name[:200]) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).lower()))


def says_emg(name: str) -> bool:
    return bool(_EMG.search(words(name))) and not _NO_EMG.search(words(name))


def names_muscle(name: str) -> bool:
    return bool(_MUSCLE.search(words(name)))


def is_telling(name: str) -> bool:
    """Whether a name says what its channel measures."""
    return says_emg(name) or names_muscle(name) or role_of_name(name) is not None


def is_generic(name: str) -> bool:
    """Whether a name is only a socket's number, such as "Channel 7"."""
    return bool(_GENERIC.fullmatch(words(name)))


@lru_cache(maxsize=8192)
def role_of_name(name: str) -> Role | None:
    """The role other than EMG that a name speaks of, if any."""
    return next((role for role, pattern in _NAME_PATTERNS if pattern.search(words(name))), None)


def role_of_unit(unit: str | None) -> Role | None:
    """The role other than EMG that a unit implies, if any."""
    return next((role for role, pattern in _UNIT_PATTERNS if pattern.fullmatch(plain_unit(unit))), None)
