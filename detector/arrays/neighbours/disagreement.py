"""Name the stations whose gain, polarity or orientation keeps disagreeing with their neighbours."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal

from detector.results import Comparison, Measure

Fault = Literal["gain", "polarity", "orientation"]

# The scales of `Comparison.value`.
AGREES = 0
GAIN_STEPS_PER_DECADE = 50
TURN_STEP_DEG = 5
_MIRRORS = {
    0: "east component reversed",
    90: "north and east components swapped",
    180: "north component reversed",
    270: "north and east components swapped and reversed",
}

# A verdict rests on no more than this many UTC days, up to the last that was processed.
JUDGED_DAYS = 14
# A fault must show for this long, and in this share of the time compared.
_LEAST_S = 60
_SHARE = 2 / 3
# Less than this is what the passage of one wave gives, and is judged more strictly.
_ONE_WAVE_S = 135
# Older days are looked at only until there is this much, so that a repaired station clears.
_PLENTY_S = 1800
# Values this close to their middle show the same fault.
_SAME_GAIN_STEPS = GAIN_STEPS_PER_DECADE // 3
_SAME_TURN_DEG = 20
# Near sources the direction of a wave scatters more, but never as far as a right angle.
_SAME_LARGE_TURN_DEG = 35
_LARGE_TURN_DEG = 80
# The least turn that is named, from more than one wave and from one.
_LEAST_TURN_DEG = 30
_LEAST_TURN_OF_ONE_WAVE_DEG = 70

# Seconds by value.
_Histogram = Counter[int]
_Sums = Mapping[Measure, _Histogram]


@dataclass(frozen=True)
class Disagreement:
    """What is wrong with a station, in words and, where there is one, as a number.

    `turn_deg` is how far clockwise the sensor points from where the station list says.
    """

    station: str
    kind: Fault
    detail: str
    gain_ratio: float | None = None
    turn_deg: int | None = None

    def __str__(self) -> str:
        return f"{self.station.lstrip('.')} disagrees with its neighbours: {self.detail}"


def summed(comparisons: Iterable[Comparison]) -> list[Comparison]:
    """The same counts, with one entry for each station, day, measure and value."""
    seconds = Counter[tuple[str, date, Measure, int]]()
    for each in comparisons:
        seconds[each.station, each.day, each.measure, each.value] += each.seconds
    return [Comparison(*key, total) for key, total in seconds.items()]


def find_disagreements(comparisons: Iterable[Comparison]) -> list[Disagreement]:
    """Each station's faults. Only daily sums are used, so the cut into spans does not matter."""
    stations: dict[str, dict[date, dict[Measure, _Histogram]]] = defaultdict(
        lambda: defaultdict(lambda: defaultdict(Counter))
    )
    for each in comparisons:
        stations[each.station][each.day][each.measure][each.value] += each.seconds
    found = []
    for station, days in sorted(stations.items()):
        found += [_wrong_gain(station, days), _wrong_direction(station, _latest(days, "direction"))]
    return [each for each in found if each]


def _latest(days: Mapping[date, _Sums], measure: Measure) -> _Sums:
    """The summed histograms of the newest days that together hold `_PLENTY_S` of `measure`."""
    sums: dict[Measure, _Histogram] = defaultdict(Counter)
    for day in sorted(days, reverse=True):
        for name, histogram in days[day].items():
            sums[name].update(histogram)
        if sums[measure].total() >= _PLENTY_S:
            break
    return sums


def _wrong_gain(station: str, days: Mapping[date, _Sums]) -> Disagreement | None:
    """A wrong gain, judged from coherent waves, or from the RMS level if they show none."""
    steps = _gain_of_waves(_latest(days, "gain")) or _gain_of_level(_latest(days, "level"))
    if steps == AGREES:
        return None
    ratio = 10 ** (steps / GAIN_STEPS_PER_DECADE)
    times = float(f"{max(ratio, 1 / ratio):.2g}")
    size = f"{times:.0f} times" if ratio > 1 else f"1/{times:.0f} of"
    detail = f"gain about {size} its neighbours'"
    return Disagreement(station, "gain", detail, gain_ratio=float(f"{ratio:.2g}"))


def _gain_of_waves(sums: _Sums) -> int:
    gains = sums["gain"]
    steps = _median(gains)
    same_s = sum(s for value, s in gains.items() if abs(value - steps) <= _SAME_GAIN_STEPS)
    return steps if _keeps_showing(same_s, _compared_s(sums, "gain")) else AGREES


def _gain_of_level(sums: _Sums) -> int:
    """The gain error that the RMS level shows. It is AGREES if the waves' size is right."""
    levels = sums["level"]
    if _keeps_showing(sums["gain"][AGREES], _compared_s(sums, "gain")):
        return AGREES
    steps = _median(levels)
    same_s = sum(s for value, s in levels.items() if value * steps > 0)
    return steps if _keeps_showing(same_s, levels.total()) else AGREES


def _wrong_direction(station: str, sums: _Sums) -> Disagreement | None:
    """A rotation or a mirrored axis. Both are named if linearly polarised waves fit either."""
    compared_s = _compared_s(sums, "direction")
    turn_deg, turned_s = _commonest_turn(sums["turn"])
    mirror, mirrored_s = max(sorted(sums["mirror"].items()), key=lambda m: m[1], default=(0, 0))
    little_turned_s = sum(s for angle, s in sums["turn"].items() if abs(_signed(angle)) < 45)
    least_deg = _LEAST_TURN_OF_ONE_WAVE_DEG if turned_s < _ONE_WAVE_S else _LEAST_TURN_DEG
    turned = _keeps_showing(turned_s, compared_s) and abs(turn_deg) >= least_deg
    mostly_turned = 2 * little_turned_s < sums["direction"].total()
    mirrored = _keeps_showing(mirrored_s, compared_s) and mostly_turned
    if mirrored and mirrored_s >= _ONE_WAVE_S and not turned:
        return Disagreement(station, "orientation", _MIRRORS[mirror])
    if not turned:
        return None
    other = f", or {_MIRRORS[mirror]}" if mirrored and mirrored_s >= turned_s else ""
    if abs(turn_deg) > 180 - _SAME_TURN_DEG:
        return Disagreement(station, "polarity", f"polarity reversed{other}")
    way = "clockwise" if turn_deg > 0 else "anticlockwise"
    detail = f"turned about {abs(turn_deg)} degrees {way}{other}"
    return Disagreement(station, "orientation", detail, turn_deg=turn_deg)


def _commonest_turn(turns: _Histogram) -> tuple[int, int]:
    """The angle, within 180 degrees of zero, around which most turns lie, and their seconds."""

    def around(centre: int) -> _Histogram:
        offsets = {_signed(angle - centre): seconds for angle, seconds in turns.items()}
        large = abs(_signed(centre)) >= _LARGE_TURN_DEG
        reach_deg = _SAME_LARGE_TURN_DEG if large else _SAME_TURN_DEG
        return Counter({d: seconds for d, seconds in offsets.items() if abs(d) <= reach_deg})

    centre = max(sorted(turns), key=lambda angle: around(angle).total(), default=0)
    return _signed(centre + _median(around(centre))), around(centre).total()


def _compared_s(sums: _Sums, measure: Measure) -> float:
    """The seconds compared, including those in which the station missed its neighbours' wave.

    Missed waves count because noise can match by chance. Chance matches do not repeat alike, so
    missed waves count less once more than one wave has matched.
    """
    matched_s = sums[measure].total()
    return matched_s + sums["unmatched"].total() * (1 if matched_s < _ONE_WAVE_S else 0.2)


def _keeps_showing(showing_s: int, compared_s: float) -> bool:
    return showing_s >= max(_LEAST_S, _SHARE * compared_s)


def _median(histogram: _Histogram) -> int:
    below_s, total_s = 0, histogram.total()
    for value, seconds in sorted(histogram.items()):
        below_s += seconds
        if 2 * below_s >= total_s:
            return value
    return AGREES


def _signed(angle_deg: int) -> int:
    return (angle_deg + 180) % 360 - 180
