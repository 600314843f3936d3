"""The JSON of `vlfe ratio` and `vlfe scaling`. The headline numbers stand at the top level."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from detector.common.errors import InputError
from detector.common.geo import azimuthal_gap_deg
from detector.common.times import iso
from vlfe_studies.spectra import scaling
from vlfe_studies.spectra.fitting import CONFIDENCE
from vlfe_studies.spectra.pairs import Pair, by_cause
from vlfe_studies.spectra.records import Quake
from vlfe_studies.spectra.scaling import Shock
from vlfe_studies.spectra.source import Rock, Shape, magnitude_of
from vlfe_studies.spectra.study import Corner, PairResult, Study
from vlfe_studies.spectra.windows import frequencies_hz

Result = dict[str, Any]

_ONE_SIDED_DEG = 180


def ratio_result(study: Study, preset: str | None, rock: Rock) -> Result:
    recipe, azimuths = study.recipe, _azimuths_deg(study)
    gap_deg = azimuthal_gap_deg(list(azimuths.values())) if azimuths else None
    stress = [pair.stress_drop_ratio.value for pair in study.pairs if pair.stress_drop_ratio]
    settings = {key: value for key, value in vars(recipe).items() if key != "stops_at_s"}
    result = {
        **_source(study.large, study.corner, recipe.shape, rock),
        "stress_drop_ratio": np.exp(np.log(stress).mean()) if stress else None,
        "misfit_log10": np.sqrt(np.mean([pair.fit.misfit_log10**2 for pair in study.pairs])),
        "stations_used": len(study.stations),
        "azimuthal_gap_deg": gap_deg,
        "settings": {"preset": preset, **settings, **vars(rock), "confidence": CONFIDENCE},
        "pairs": [_pair(pair, azimuths, rock) for pair in study.pairs],
        "notes": [*study.notes, *_notes(study, gap_deg)],
    }
    return dict(_rounded(result))


def _source(quake: Quake, corner: Corner, shape: Shape, rock: Rock) -> Result:
    """`corner_hz` is set only if it was measured, so that nobody takes an extrapolation for it."""
    hz = None if corner.status == "unresolved" else corner.value
    measured = corner.status == "measured"
    if measured:
        rock.check_units(quake.name, quake.moment_nm, corner.value)
    return {
        "event": quake.name,
        "corner_hz": hz if measured else None,
        "corner_status": corner.status,
        "extrapolated_corner_hz": None if measured else hz,
        "corner_low_hz": corner.interval[0] if hz and corner.interval else None,
        "corner_high_hz": corner.interval[1] if hz and corner.interval else None,
        **_size(quake.moment_nm, hz, shape, rock),
    }


def _size(moment_nm: float, corner_hz: float | None, shape: Shape, rock: Rock) -> Result:
    energy_j = corner_hz and rock.energy_j(moment_nm, corner_hz, shape)
    return {
        "moment_nm": moment_nm,
        "moment_magnitude": round(magnitude_of(moment_nm), 2),
        "energy_j": energy_j,
        "energy_to_moment": energy_j and energy_j / moment_nm,
        "stress_drop_mpa": corner_hz and rock.stress_drop_mpa(moment_nm, corner_hz),
    }


def _pair(result: PairResult, azimuths: dict[str, float], rock: Rock) -> Result:
    fit, pair, stress = result.fit, result.fit.pair, result.stress_drop_ratio
    low, high = stress.interval if stress and stress.interval else (None, None)
    return {
        "large": _source(pair.large, result.large, pair.recipe.shape, rock),
        "small": _source(pair.small, result.small, pair.recipe.shape, rock),
        "moment_ratio": pair.moment_ratio,
        "fitted_moment_ratio": fit.moment_ratio if fit.model.level is None else None,
        "misfit_log10": fit.misfit_log10,
        "stress_drop_ratio": stress.value if stress else None,
        "stress_drop_ratio_low": low,
        "stress_drop_ratio_high": high,
        "exponent": result.exponent,
        "band_hz": pair.band_hz,
        "left_out_hz": _left_out_hz(pair),
        "left_out": [{"station": id_, "reason": why} for id_, why in pair.left_out.items()],
        "stations": [
            {
                "station": station,
                "channels": spectra.channels,
                "azimuth_deg": azimuths.get(station),
                "window_s": spectra.window_s,
                "usable_share": spectra.usable.mean(),
                "picks": [_pick(quake, station) for quake in (pair.large, pair.small)],
            }
            for station, spectra in pair.spectra.items()
        ],
        "frequencies_hz": pair.frequencies_hz.tolist(),
        "ratio": np.exp(pair.observed[0]).tolist(),
    }


def _pick(quake: Quake, station: str) -> Result:
    record = quake.records[station]
    p_time, s_time = (time and iso(time) for time in (record.p_time, record.s_time))
    return {"p": p_time, "s": s_time, "from": record.picked_by}


def _left_out_hz(pair: Pair) -> list[tuple[float, float]]:
    """The parts of the requested band in which too few stations are above the noise."""
    frequencies = frequencies_hz(pair.recipe.band_hz)
    edges = np.flatnonzero(np.diff(~pair.kept, prepend=False, append=False)).reshape(-1, 2)
    last = len(frequencies) - 1
    return [(frequencies[max(a - 1, 0)], frequencies[min(b, last)]) for a, b in edges]


def _azimuths_deg(study: Study) -> dict[str, float]:
    pairs = [result.fit.pair for result in study.pairs]
    return {
        station: azimuth
        for pair in pairs
        for quake in (pair.small, pair.large)
        for station in pair.spectra
        if (azimuth := quake.records[station].azimuth_deg) is not None
    }


def _notes(study: Study, gap_deg: float | None) -> Iterator[str]:
    for result in study.pairs:
        prefix = f"{result.fit.pair.small.name}: " if len(study.pairs) > 1 else ""
        yield from (prefix + note for note in _pair_notes(result))
    if gap_deg is None:
        yield "The azimuthal coverage is unknown without the stations' and the event's places."
    elif gap_deg > _ONE_SIDED_DEG:
        yield "The stations lie to one side, so directivity may bias the corners."


def _pair_notes(result: PairResult) -> Iterator[str]:
    pair, recipe = result.fit.pair, result.fit.pair.recipe
    for cause, stations in by_cause(pair.left_out).items():
        yield f"Left out, {cause}: {', '.join(stations)}."
    if stretches := [f"{low:.3g}-{high:.3g}" for low, high in _left_out_hz(pair)]:
        yield (
            f"Left out, signal-to-noise ratio under {recipe.min_snr:g} or not resolved: "
            f"{', '.join(stretches)} Hz."
        )
    if short := [id_ for id_, s in pair.spectra.items() if s.window_s < 0.99 * recipe.window_s]:
        yield f"The window ends early, at S or with the record: {', '.join(short)}."
    if recipe.phase == "P" and (count := sum(s.holds_s for s in pair.spectra.values())):
        yield f"The window holds S as well as P at {count} of {len(pair.spectra)} stations."
    sources = Counter(
        q.records[s].picked_by for q in (pair.large, pair.small) for s in pair.spectra
    )
    if sources.keys() - {"header", "table"}:
        yield "P times: " + ", ".join(f"{n} by {source}" for source, n in sources.items()) + "."
    if result.large.interval is None:
        yield "Intervals need three stations."


def scaling_result(shocks: Sequence[Shock], shape: Shape, rock: Rock, name: str) -> Result:
    """The JSON of `vlfe scaling`. Its top level holds the fit to the events of all sequences."""
    for shock in shocks:
        if shock.corner_hz:
            rock.check_units(f"{name}: {shock.name}", shock.moment_nm, shock.corner_hz)
    if scaling.fit_power_law(shocks) is None:
        raise InputError(f"{name}: a fit needs at least two events with different corners")
    sequences = [_sequence(*item) for item in scaling.by_sequence(shocks).items()]
    share = sequences[0]["aftershock_moment_ratio"] if len(sequences) == 1 else None
    result = {
        **_power_law(shocks),
        "aftershock_moment_ratio": share,
        "settings": {"shape": shape, **vars(rock)},
        "sequences": sequences,
        "events": [
            {
                "event": shock.name,
                "sequence": shock.sequence or None,
                "time": shock.time and iso(shock.time),
                "corner_hz": shock.corner_hz,
                **_size(shock.moment_nm, shock.corner_hz, shape, rock),
            }
            for shock in shocks
        ],
    }
    return dict(_rounded(result))


def _power_law(shocks: Sequence[Shock]) -> Result:
    law = scaling.fit_power_law(shocks)
    return {
        "exponent": law.exponent if law else None,
        "exponent_error": law.error if law else None,
        "events_fitted": sum(shock.corner_hz is not None for shock in shocks),
    }


def _sequence(name: str, shocks: Sequence[Shock]) -> Result:
    steps = scaling.aftershock_moment(shocks) or []
    return {
        "sequence": name or None,
        **_power_law(shocks),
        "main_shock": scaling.main_shock(shocks).name,
        "aftershock_moment_ratio": steps[-1][1] if steps else None,
        "cumulative": [{"days": days, "moment_ratio": share} for days, share in steps],
    }


def _rounded(value: Any) -> Any:
    """Plain JSON values, to five digits."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.5g}") if isinstance(value, float) else value
