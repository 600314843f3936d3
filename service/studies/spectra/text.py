"""The results of `vlfe ratio` and `vlfe scaling` as plain tables."""

from __future__ import annotations

from collections.abc import Sequence

from service.studies.spectra.results import Result

_SIZES = {
    "energy_j": "energy J",
    "energy_to_moment": "energy/moment",
    "stress_drop_mpa": "stress drop MPa",
}


def recipe_text(settings: Result) -> str:
    component = settings["component"]
    lead = f"{settings['before_s']:.3g} s before " if settings["before_s"] else ""
    return (
        f"{settings['window_s']:.3g} s from {lead}{settings['phase']}, "
        f"{'all components' if component == 'all' else component}, "
        f"{settings['stack']} of stations, {settings['shape'].title()} shape, "
        f"moment ratio {settings['moment_ratio']}"
    )


def ratio_text(result: Result) -> str:
    sources = [result, *(pair["small"] for pair in result["pairs"])]
    interval = f"{result['settings']['confidence']:.0%} interval"
    events = [["event", "moment N m", "corner Hz", interval, *_SIZES.values()]]
    notes = list(result["notes"])
    if (gap_deg := result["azimuthal_gap_deg"]) is not None:
        notes.insert(0, f"Azimuthal gap: {gap_deg:.0f} degrees.")
    if _has_extrapolation(result):
        note = "Values in brackets are not measured: they rest on a corner outside the band."
        notes.insert(0, note)
    blocks = (
        recipe_text(result["settings"]),
        _table(events + [_source_row(source) for source in sources]),
        _pairs_table(result["pairs"]),
        _spread_text(result),
        _subsets_table(result, interval),
        "\n".join(notes),
    )
    return "\n\n".join(filter(None, blocks))


def _has_extrapolation(result: Result) -> bool:
    solutions = [result, *result["subsets"]]
    fits = [pair for solution in solutions for pair in solution["pairs"]]
    fits += [pair["other_fit"] for pair in result["pairs"] if pair["other_fit"]]
    sources = solutions + [fit[side] for fit in fits for side in ("large", "small")]
    return any(source["extrapolated_corner_hz"] for source in sources)


def _source_row(source: Result) -> list[str]:
    measured = source["corner_status"] == "measured"
    interval = _range(source["corner_low_hz"], source["corner_high_hz"])
    derived = [interval, *(_number(source[key]) for key in _SIZES)]
    first = [source["event"], _number(source["moment_nm"]), _corner(source)]
    return first + [_marked(text, measured) for text in derived]


def _pairs_table(pairs: Sequence[Result]) -> str:
    """A row for each pair, and a second one if it was also fitted with the other moment ratio."""
    of_fit = ["moment ratio", "corner Hz", "misfit", "stress drop ratio", "exponent"]
    rows = [["over", "stations", "weight", "band Hz", *of_fit]]
    for pair in pairs:
        counts = str(len(pair["stations"])), f"{pair['weight']:.0%}"
        rows.append([pair["small"]["event"], *counts, _range(*pair["band_hz"]), *_fit_cells(pair)])
        if pair["other_fit"]:
            rows.append(["  or", "", "", "", *_fit_cells(pair["other_fit"])])
    return _table(rows)


def _fit_cells(fit: Result) -> list[str]:
    measured, fitted = _is_measured(fit), fit["fitted_moment_ratio"]
    stress = _number(fit["stress_drop_ratio"])
    if fit["stress_drop_ratio_low"] is not None:
        stress += ", " + _range(fit["stress_drop_ratio_low"], fit["stress_drop_ratio_high"])
    return [
        f"{float(_number(fitted or fit['moment_ratio'])):g} {'fitted' if fitted else 'given'}",
        _corner(fit["large"]),
        _number(fit["misfit_log10"], ".3f"),
        _marked(stress, measured),
        _marked(_number(fit["exponent"], ".2f"), measured),
    ]


def _is_measured(fit: Result) -> bool:
    return all(fit[side]["corner_status"] == "measured" for side in ("large", "small"))


def _spread_text(result: Result) -> str:
    if result["corner_spread_hz"] is None:
        return ""
    count = sum(pair["weight"] > 0 for pair in result["pairs"])
    spread = _marked(_number(result["corner_spread_hz"], ".2g"), result["corner_hz"] is not None)
    return f"Over {count} pairs, the large event's corner has a standard deviation of {spread} Hz."


def _subsets_table(result: Result, interval: str) -> str:
    """The large event as all stations give it, and then as each subset does."""
    if not result["subsets"]:
        return ""
    rows = [["subset", "stations", "corner Hz", interval, "energy/moment", "stress drop ratio"]]
    for subset in ({**result, "subset": "all"}, *result["subsets"]):
        ends = _range(subset["corner_low_hz"], subset["corner_high_hz"])
        measured = subset["corner_status"] == "measured"
        averaged = [fit for fit in subset["pairs"] if fit["stress_drop_ratio"]]
        energy = _marked(_number(subset["energy_to_moment"]), measured)
        stress = _marked(_number(subset["stress_drop_ratio"]), all(map(_is_measured, averaged)))
        label, stations = subset["subset"], str(subset["stations_used"])
        rows.append([label, stations, _corner(subset), _marked(ends, measured), energy, stress])
    return _table(rows)


def _corner(source: Result) -> str:
    if hz := source["extrapolated_corner_hz"]:
        return f"{source['corner_status']} [{hz:.3g}]"
    return _number(source["corner_hz"]) if source["corner_hz"] else str(source["corner_status"])


def scaling_text(result: Result) -> str:
    fits = result["sequences"]
    unnamed = "all" if len(fits) == 1 else "unnamed"
    if len(fits) > 1:
        fits = [*fits, {**result, "sequence": "all"}]
    sequences = [
        [
            fit["sequence"] or unnamed,
            str(fit["events_fitted"]),
            _number(fit["exponent"], ".2f"),
            _number(fit["exponent_error"], ".2f"),
            str(len(fit["cumulative"]) - 1) if fit.get("cumulative") else "-",
            _number(fit["aftershock_moment_ratio"], ".1%"),
        ]
        for fit in fits
    ]
    events = [
        [event["event"], *(_number(event[key]) for key in ("moment_nm", "corner_hz", *_SIZES))]
        for event in result["events"]
    ]
    headings = ["sequence", "events", "exponent", "error", "aftershocks", "aftershock moment"]
    events_table = _table([["event", "moment N m", "corner Hz", *_SIZES.values()], *events])
    return "\n\n".join([_table([headings, *sequences]), events_table, "\n".join(result["notes"])])


def _marked(text: str, measured: bool) -> str:
    return text if measured or text == "-" else f"[{text}]"


def _number(value: float | None, style: str = ".3g") -> str:
    return "-" if value is None else format(value, style)


def _range(low: float | None, high: float | None) -> str:
    return "-" if low is None else f"{_number(low)} to {_number(high)}"


def _table(rows: Sequence[Sequence[str]]) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows
    )
