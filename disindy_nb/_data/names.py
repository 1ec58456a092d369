"""What the names in people's files mean."""

import difflib
import re
from collections.abc import Iterable
from functools import lru_cache

from .._errors import DisindyError

RUNS = "trajectory"
COMPONENTS = "field"
SPACE = ("x", "y", "z")
MAX_STATES = 6  # so few columns are the variables of an ODE, and not an axis of space
PIXEL_UNIT, FRAME_UNIT = "px", "frame"  # of an image's axes, while their steps are unknown
METRES = {"nm": 1e-9, "µm": 1e-6, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3}
METRES |= {"in": 0.0254, "ft": 0.3048}
LENGTH = re.compile("|".join(METRES))
STEP_NAME = re.compile(r"(?:d|delta_?)([txyz])|(t)(?:ime)?_?step", re.IGNORECASE)

_ALIASES = {
    "t": "t tt ts time times tspan timestamp timestamps date dates datetime elapsed elapsedtime "
    "timeelapsed validtime simtime seconds sec secs zeit temps tiempo tempo",
    "x": "x xx xs xspan position pos distance space lon longitude points0",
    "y": "y yy ys yspan lat latitude points1",
    "z": "z zz zs zspan points2",
    RUNS: "trajectory trajectories traj run runs trial experiment realization realisation "
    "member ensemble batch",
}
_ROLES = {alias: role for role, aliases in _ALIASES.items() for alias in aliases.split()}
_PADDING = re.compile(
    r"^(?:grid|coords?|pos(?:ition)?)(?=[txyz]$)"
    r"|(?:coordinates?|coords?|grid|mesh|vec(?:tor)?|axis|values|vals|array|arr|data|points"
    r"|pos(?:ition)?|star|eval|id|number)$"
)
# Only in lower case: T_out is a temperature.
_KEPT_TIMES = re.compile(r"t(?:ime)?_?(?:out|saved?|train|test|list|all|obs|exact|sol)")
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_SPLITS = {
    "train": "train training est estimation id ident identification",
    "validation": "val valid validation vad",
    "test": "test testing",
}
_SPLIT_BY_WORD = {word: key for key, words in _SPLITS.items() for word in words.split()}
_DURATION = re.compile(
    r"[mµunp]?s|h|(?i:(?:milli|micro|nano|m|u)?(?:sec|second)s?|(?:min|minute|hr|hour|day|week|month|year)s?)"
)
_PLAIN_DIGITS = str.maketrans("₀₁₂₃₄₅₆₇₈₉⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789" * 2)
_BRACKETED_UNIT = re.compile(r"(.+?)\s*[(\[]\s*([^\[\]]*?)\s*[)\]]")
_TRAILING_UNIT = re.compile(r"(.+?)(?:\s*/\s*|_| in |, )(s|sec|ms|us|µs|min|h|m|cm|mm|um|µm|km)")
_ARGUMENTS = re.compile(r"t|[txyz](\s*,\s*[txyz])+|x")


def split_unit(label: str) -> tuple[str, str]:
    """``"Time (s)"`` gives ``("Time", "s")``; the brackets of ``u(t, x)`` hold no unit."""
    label = " ".join(label.split())
    if match := _BRACKETED_UNIT.fullmatch(label):
        return match[1], "" if _ARGUMENTS.fullmatch(match[2]) else match[2]
    if (match := _TRAILING_UNIT.fullmatch(label)) and _normalize_name(match[1]) in _ROLES:
        return match[1], match[2]
    return label, ""


def append_unit(name: str, unit: str) -> str:
    """Return the label that `split_unit` takes apart again."""
    return f"{name} [{unit}]" if unit else name


def is_duration(unit: str) -> bool:
    return bool(_DURATION.fullmatch(unit))


def get_basename(name: str) -> str:
    """Return the last part of a name such as ``results/u``."""
    return name.rsplit("/", 1)[-1]


@lru_cache(maxsize=1024)
def role(name: str) -> str | None:
    """The axis that a name stands for by custom: t, x, y, z, trajectory, or none."""
    if _KEPT_TIMES.fullmatch(bare := get_basename(split_unit(name)[0])):
        return "t"
    if get_split(bare) and strip_split(bare) in ("t", "time", "Time"):
        return "t"
    word = _normalize_name(bare)
    return _ROLES.get(word) or _ROLES.get(_PADDING.sub("", word))


def get_split(name: str) -> str:
    """The set of runs that a name such as ``x_train`` or ``yVal`` says it belongs to, or ""."""
    words = (word.lower() for word in _WORDS.findall(name))
    return next((_SPLIT_BY_WORD[word] for word in words if word in _SPLIT_BY_WORD), "")


def strip_split(name: str) -> str:
    """Return the other words of the name, which ``x_train`` and ``x_test`` share."""
    return " ".join(word for word in _WORDS.findall(name) if not get_split(word))


def _normalize_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def identifier(name: str) -> str:
    """A name fit for declarations, where an underscore would mean a derivative."""
    word = re.sub(r"[\W_]", "", get_basename(split_unit(name)[0])).translate(_PLAIN_DIGITS)
    word = "".join(letter for letter in word if f"u{letter}".isidentifier())
    return word if word.isidentifier() else f"u{word}"


def name_components(count: int) -> list[str]:
    """Names for fields that a file only numbers."""
    return list("uvw"[:count]) if count <= 3 else [f"u{i + 1}" for i in range(count)]


def find_name(requested: str, names: Iterable[str], kind: str) -> str:
    """Return the one of ``names`` that the user means by ``requested``."""
    names = list(names)
    if requested in names:
        return requested
    bare = split_unit(requested)[0]
    for matches in (
        [name for name in names if get_basename(name) == requested or split_unit(name)[0] == bare],
        [name for name in names if identifier(name).lower() == identifier(requested).lower()],
        [name for name in names if role(requested) and role(name) == role(requested)],
    ):
        if len(matches) == 1:
            return matches[0]
    close = difflib.get_close_matches(requested, names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise DisindyError(
        f"There is no {kind} {requested!r}. The data hold {format_list(names)}.{hint}"
    )


def format_list(names: Iterable[object], max_count: int = 12) -> str:
    """``a, b and c``, cut short when long."""
    words = [str(name) for name in names]
    if len(words) > max_count:
        words = [*words[:max_count], f"{len(words) - max_count} more"]
    if len(words) < 2:
        return words[0] if words else "none"
    return f"{', '.join(words[:-1])} and {words[-1]}"


def format_shape(shape: Iterable[int]) -> str:
    return " × ".join(str(size) for size in shape)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
