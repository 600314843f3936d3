"""The sentences that say what a result of `vlfe ratio` or `vlfe scaling` rests on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import compress

from vlfe_studies.spectra.estimates import PairResult
from vlfe_studies.spectra.pairs import by_cause
from vlfe_studies.spectra.scaling import AftershockLimits
from vlfe_studies.spectra.study import Study

_ONE_SIDED_DEG = 180


def ratio_notes(study: Study, gap_deg: float | None) -> Iterator[str]:
    for name, cause in study.left_out.items():
        yield f"Left out, event {name}: {cause}."
    yield from study.notes
    for result in study.pairs:
        prefix = f"{result.fit.pair.small.name}: " if len(study.pairs) > 1 else ""
        yield from (prefix + note for note in _pair_notes(result))
    if gap_deg is None:
        yield "The azimuthal coverage is unknown without the stations' and the event's places."
    elif gap_deg > _ONE_SIDED_DEG:
        yield "The stations lie to one side, so directivity may bias the corners."
    intervals = [each.large.interval for each in compress(study.pairs, study.weights)]
    known = [ends for ends in intervals if ends]
    if known and max(low for low, _ in known) > min(high for _, high in known):
        yield (
            "The pairs' intervals for the large event's corner do not all overlap, so trust the "
            "spread over the pairs rather than the interval of their mean."
        )


def _pair_notes(result: PairResult) -> Iterator[str]:
    pair, recipe = result.fit.pair, result.fit.pair.recipe
    for cause, stations in by_cause(pair.left_out).items():
        yield f"Left out, {cause}: {', '.join(stations)}."
    if stretches := [f"{low:.3g}-{high:.3g}" for low, high in pair.left_out_hz]:
        yield (
            f"Left out, signal-to-noise ratio under {recipe.min_snr:g} or not resolved: "
            f"{', '.join(stretches)} Hz."
        )
    if short := [id_ for id_, s in pair.spectra.items() if s.window_s < 0.99 * recipe.window_s]:
        yield f"The window ends early, at S or with the record: {', '.join(short)}."
    if recipe.phase == "P" and (count := sum(s.holds_s for s in pair.spectra.values())):
        yield f"The window holds S as well as P at {count} of {len(pair.spectra)} stations."
    quakes = pair.large, pair.small
    sources = Counter(q.records[station].picked_by for q in quakes for station in pair.spectra)
    if sources.keys() - {"header", "table"}:
        yield "P times: " + ", ".join(f"{n} by {source}" for source, n in sources.items()) + "."
    if result.large.interval is None:
        yield "Intervals need three stations."


def aftershock_note(limits: AftershockLimits, timed: bool) -> str:
    if not timed:
        return "The aftershock moment needs the time of every event in a sequence."
    size = "" if limits.min_magnitude is None else f" of Mw {limits.min_magnitude:g} or more"
    span = "" if limits.days is None else f" within {limits.days:g} days"
    return (
        f"The aftershock moment sums only the table's events{size}{span}. "
        "It is a lower bound unless the table lists all of them."
    )
