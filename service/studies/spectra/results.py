"""The JSON of `vlfe ratio` and `vlfe scaling`. The headline numbers stand at the top level."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from detector.common.errors import InputError
from detector.common.geo import azimuthal_gap_deg
from detector.common.times import iso
from service.studies.spectra.notes import aftershock_note, ratio_notes
from vlfe_studies.spectra import scaling
from vlfe_studies.spectra.estimates import Corner, PairResult, Solution
from vlfe_studies.spectra.fitting import CONFIDENCE
from vlfe_studies.spectra.records import Quake
from vlfe_studies.spectra.scaling import AftershockLimits, Shock
from vlfe_studies.spectra.selection import separation
from vlfe_studies.spectra.source import Rock, Shape, magnitude_of
from vlfe_studies.spectra.study import Study

Result = dict[str, Any]


def ratio_result(study: Study, preset: str | None, rock: Rock) -> Result:
    _check_units(study, rock)
    recipe = {key: value for key, value in vars(study.recipe).items() if key != "stops_at_s"}
    limits = {f"max_{key}": value for key, value in vars(study.limits).items()}
    summary, azimuths = _summary(study, rock), study.azimuths_deg
    pairs = zip(study.pairs, study.weights, study.other_fits, strict=True)
    result = {
        **summary,
        "settings": {"preset": preset, **recipe, **limits, **vars(rock), "confidence": CONFIDENCE},
        "pairs": [
            {
                **_fit(pair, rock),
                "weight": weight,
                "other_fit": other and _fit(other, rock),
                **_measurement(pair, azimuths),
            }
            for pair, weight, other in pairs
        ],
        "events_left_out": [{"event": name, "reason": why} for name, why in study.left_out.items()],
        "subsets": [
            {
                "subset": label,
                "stations": subset.stations,
                **_summary(subset, rock),
                "pairs": [_fit(pair, rock) for pair in subset.pairs],
            }
            for label, subset in study.subsets.items()
        ],
        "notes": list(ratio_notes(study, summary["azimuthal_gap_deg"])),
    }
    return dict(_rounded(result))


def _check_units(study: Study, rock: Rock) -> None:
    sources = [(study.large, study.corner)]
    for result in study.pairs:
        sources += [(study.large, result.large), (result.fit.pair.small, result.small)]
    for quake, corner in sources:
        if corner.status == "measured":
            rock.check_units(quake.name, quake.moment_nm, corner.value)


def _summary(solution: Solution, rock: Rock) -> Result:
    shape, azimuths = solution.pairs[0].fit.model.shape, list(solution.azimuths_deg.values())
    return {
        **_source(solution.large, solution.corner, shape, rock),
        "corner_spread_hz": solution.corner_spread_hz,
        "stress_drop_ratio": solution.stress_drop_ratio,
        "misfit_log10": solution.misfit_log10,
        "stations_used": len(solution.stations),
        "azimuthal_gap_deg": azimuthal_gap_deg(azimuths) if azimuths else None,
    }


def _source(quake: Quake, corner: Corner, shape: Shape, rock: Rock) -> Result:
    """`corner_hz` is set only if it was measured, so that nobody takes an extrapolation for it."""
    hz = None if corner.status == "unresolved" else corner.value
    measured = corner.status == "measured"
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


def _fit(result: PairResult, rock: Rock) -> Result:
    fit, pair, stress = result.fit, result.fit.pair, result.stress_drop_ratio
    low, high = stress.interval if stress and stress.interval else (None, None)
    return {
        "large": _source(pair.large, result.large, pair.recipe.shape, rock),
        "small": _source(pair.small, result.small, pair.recipe.shape, rock),
        "moment_ratio": pair.moment_ratio,
        "fitted_moment_ratio": fit.moment_ratio if fit.is_free else None,
        "misfit_log10": fit.misfit_log10,
        "stress_drop_ratio": stress.value if stress else None,
        "stress_drop_ratio_low": low,
        "stress_drop_ratio_high": high,
        "exponent": result.exponent,
    }


def _measurement(result: PairResult, azimuths: dict[str, float]) -> Result:
    pair = result.fit.pair
    return {
        **vars(separation(pair.large, pair.small)),
        "band_hz": pair.band_hz,
        "left_out_hz": pair.left_out_hz,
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


def scaling_result(
    shocks: Sequence[Shock], shape: Shape, rock: Rock, limits: AftershockLimits, name: str
) -> Result:
    """The JSON of `vlfe scaling`. Its top level holds the fit to the events of all sequences."""
    for shock in shocks:
        if shock.corner_hz:
            rock.check_units(f"{name}: {shock.name}", shock.moment_nm, shock.corner_hz)
    if scaling.fit_power_law(shocks) is None:
        raise InputError(f"{name}: a fit needs at least two events with different corners")
    sequences = [_sequence(*item, limits) for item in scaling.by_sequence(shocks).items()]
    share = sequences[0]["aftershock_moment_ratio"] if len(sequences) == 1 else None
    result = {
        **_power_law(shocks),
        "aftershock_moment_ratio": share,
        "settings": {
            "shape": shape,
            **vars(rock),
            "aftershock_days": limits.days,
            "aftershock_mw": limits.min_magnitude,
        },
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
        "notes": [aftershock_note(limits, any(each["cumulative"] for each in sequences))],
    }
    return dict(_rounded(result))


def _power_law(shocks: Sequence[Shock]) -> Result:
    law = scaling.fit_power_law(shocks)
    return {
        "exponent": law.exponent if law else None,
        "exponent_error": law.error if law else None,
        "events_fitted": sum(shock.corner_hz is not None for shock in shocks),
    }


def _sequence(name: str, shocks: Sequence[Shock], limits: AftershockLimits) -> Result:
    steps = scaling.aftershock_moment(shocks, limits) or []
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
