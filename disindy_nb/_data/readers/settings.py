"""What an instrument says of its table in keys and values: when it sampled, and in what units."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from ..names import is_duration

_KEYS = {
    "step": r"d ?t|delta ?[tx]|t ?s|time ?step|step|[tx]? ?inc(?:r|rement)?|h ?resolution"
    r"|(?:sampl(?:e|ing)|time|scan|logging|output|save|write)? ?interval"
    r"|sampl(?:e|ing) ?(?:period|time)",
    "rate": r"f ?s|fps|(?:sampl(?:e|ing)|frame|scan|data)? ?rate|sampl(?:e|ing) ?freq(?:uency)?",
    "start": r"start(?: ?time)?|[tx] ?(?:0|org|origin|zero|start)|h ?offset",
    "time_unit": r"(?:horizontal|h|x|time) ?units?(?: ?label)?|x ?dimension",
    "units": r"(?:vertical|v|y) ?units?(?: ?label)?",
}
_ANY_KEY = "|".join(f"(?P<{kind}>{keys.replace(' ', '[ _]')})" for kind, keys in _KEYS.items())
_KEY = re.compile(rf"(?:{_ANY_KEY})\s*(?:[(\[](?P<unit>[^)\]]*)[)\]])?", re.IGNORECASE)
# A key begins a cell or a comment, and something separates it from its value.
_SETTING = re.compile(
    rf"""(?:^|[,;|\t#%])[ "']*(?P<key>{_KEY.pattern})(?P<gap>["' ]*[ :=,;|\t][ :=,;|\t"']*)""",
    re.IGNORECASE,
)
_QUANTITY = re.compile(
    r"([1-9]\d{0,2}(?:[,' \xa0\u202f]\d{3})+(?:\.\d+)?(?![eE][-+\d])"  # in groups of three digits
    r"|[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\d:/-]|\.\d) *([^\W\d][\w/]*)?"
)
_RATE_UNIT = re.compile(r"([kKMG]?)(?i:hz|fps|sps|(?:sa?|samples?|frames?|1)/s(?:ec(?:ond)?)?)|")
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_SECONDS = {
    r"p.*": 1e-12,
    r"n.*": 1e-9,
    r"[uµ].*|micro.*": 1e-6,
    r"ms.*|milli.*": 1e-3,
    r"s.*": 1.0,
    r"min.*": 60.0,
    r"h.*": 3600.0,
    r"day.*": 86400.0,
    r"week.*": 604800.0,
    r"month.*": 2629800.0,
    r"year.*": 31557600.0,
}


@dataclass(frozen=True)
class _Stated:
    """A key's value."""

    value: float
    unit: str
    key: str

    def convert_to(self, unit: str) -> float:
        """This time in another unit. Without one of the two, the units are taken to agree."""
        if not (self.unit and unit):
            return self.value
        source, other = (
            next(size for names, size in _SECONDS.items() if re.fullmatch(names, name.lower()))
            for name in (self.unit, unit)
        )
        return self.value * (source / other)


@dataclass(frozen=True)
class InstrumentSettings:
    """`step` is that of time, and `source` the key that gave it. `units` are the fields'.

    `other_step` is one that the text gives as well, by another key or for another channel.
    """

    step: float | None = None
    source: str = ""
    start: float = 0.0
    time_unit: str = ""
    units: tuple[str, ...] = ()
    other_step: float | None = None


def is_key(label: str) -> bool:
    """Return True if a column with this label and one value is a setting, as ``Ts`` is."""
    return bool(_KEY.fullmatch(label))


def is_setting(line: str) -> bool:
    """Return True if the line is a key with its value, and so no row of names."""
    key, *values = (cell.strip(" \"'") for cell in re.split(r"[,;\t]", line, maxsplit=2))
    if values and key.endswith(":") and not values[0].endswith(":"):
        return True
    match = _SETTING.match(line)
    if not match:
        return False
    return bool(match["time_unit"] or match["units"] or _QUANTITY.match(line, match.end()))


def read_settings(lines: Iterable[str], decimal: str | None = None) -> InstrumentSettings:
    """What the known keys say. `decimal` is the decimal mark, if the user has given it."""
    numbers: dict[str, list[_Stated]] = defaultdict(list)
    words: dict[str, list[str]] = {}
    for line in lines:
        for match in _SETTING.finditer(line, 0, 10_000):
            kind, remainder = (
                next(kind for kind in _KEYS if match[kind]),
                line[match.end() : 10_000],
            )
            cells = [cell.strip(" \"':") for cell in re.split(r"[;|\t]", remainder)]
            if kind in ("time_unit", "units"):
                parts = (part.strip(" \"':") for cell in cells for part in cell.split(","))
                words.setdefault(kind, [part for part in parts if part and not is_key(part)])
            elif _QUANTITY.match(remainder):
                numbers[kind] += _parse_values(cells, match[kind], match["unit"] or "", decimal)
    stated = next(iter(words.get("time_unit", [])), "")
    time_unit = "s" if stated.lower() in ("time", "s") else stated if is_duration(stated) else ""
    units = tuple(words.get("units", ()))
    steps = _list_steps(numbers["step"], numbers["rate"])
    if not steps or (stated and not time_unit):  # a spectrum, say, whose step is one of frequency
        return InstrumentSettings(time_unit=time_unit, units=units)
    step, starts = steps[0], [setting for setting in numbers["start"] if _is_time(setting)]
    unit = step.unit or time_unit or ("s" if starts and starts[0].unit == "s" else "")
    others = (setting.convert_to(unit) for setting in steps)
    return InstrumentSettings(
        step.value,
        step.key,
        starts[0].convert_to(unit) if starts else 0.0,
        unit,
        units,
        next(
            (setting for setting in others if not math.isclose(setting, step.value, rel_tol=0.05)),
            None,
        ),
    )


def _parse_values(cells: list[str], key: str, unit: str, decimal: str | None) -> list[_Stated]:
    """The numbers after a key, as one for each channel. Their unit may have a cell of its own."""
    filled = [cell for cell in cells if cell]
    quantities = list(itertools.takewhile(bool, map(_QUANTITY.match, filled)))
    after = "".join(filled[len(quantities) :][:1])
    shared = after if is_duration(after) or _RATE_UNIT.fullmatch(after) or "/s" in after else ""
    return [
        _Stated(value, unit or match[2] or shared, key)
        for match in filter(None, quantities)
        for value in _list_interpretations(match[1], decimal)
    ]


def _list_interpretations(number: str, decimal: str | None) -> list[float]:
    """What the number may be. Only the decimal mark tells 1,250 from 1.25."""
    digits = re.sub(r"[\s']", "", number)
    integer, fraction = digits.replace(",", ""), digits.replace(",", ".")
    if fraction.count(".") > 1:
        return [float(integer)]
    if decimal == "," or not re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        return [float(fraction)]
    return [float(integer)] if decimal else [float(integer), float(fraction)]


def _is_time(stated: _Stated) -> bool:
    return not stated.unit or is_duration(stated.unit)


def _list_steps(steps: list[_Stated], rates: list[_Stated]) -> list[_Stated]:
    """Every step of time that is stated. A value in another unit is something else."""
    return [step for step in steps if step.value > 0 and _is_time(step)] + [
        _Stated(1 / (rate.value * _PREFIXES[match[1] or ""]), "s", rate.key)
        for rate in rates
        if rate.value > 0 and (match := _RATE_UNIT.fullmatch(rate.unit))
    ]
