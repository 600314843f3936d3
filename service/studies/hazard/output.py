"""A hazard result as JSON, as a table for the terminal, and as CSV files."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from detector.common.geo import Floats
from service.formats.exports import csv_cell
from service.formats.text import printable
from vlfe_studies.hazard.curves import Curve, Levels
from vlfe_studies.hazard.scenarios import Scenarios
from vlfe_studies.hazard.source import moment_n_m
from vlfe_studies.hazard.statistics import Statistics
from vlfe_studies.hazard.study import Hazard, Shaking, SiteHazard

Column = list[float | None]
Row = dict[str, Any]

_TABLE_HZ = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5, 10, 20, 50)
_TABLE_ROW = "{:>6} {:>10} {:>6} {:>8} {:>8} {:>10} {:>10} {:>10}".format


def to_record(hazard: Hazard) -> dict[str, Any]:
    """The result as JSON values. Lists of numbers follow `frequency_hz`, except in a curve."""
    return {
        "scenarios": hazard.scenarios,
        "sampled": any(scenarios.sampled for scenarios in hazard.faults),
        "annual_probability": _number(hazard.annual_probability),
        "target_probability": hazard.study.target_probability,
        "frequency_hz": hazard.frequencies_hz.tolist(),
        "grid_artefacts_from_hz": hazard.grid_artefacts_from_hz,
        "faults": [_fault(scenarios) for scenarios in hazard.faults],
        "sites": [_site(site) for site in hazard.sites],
    }


def to_table(hazard: Hazard) -> str:
    """The result as text, with a table of a few frequencies for each site."""
    lines = [
        f"Fault {printable(each.fault.name)}: {len(each)} scenarios"
        f"{' (a sample)' if each.sampled else ''}, "
        f"annual probability {each.fault.annual_probability:g}"
        for each in hazard.faults
    ]
    lines.append(
        "Fourier acceleration in m/s. The level is exceeded with annual probability "
        f"{hazard.study.target_probability:g}."
    )
    if lowest_hz := hazard.grid_artefacts_from_hz:
        lines.append(f"* From {lowest_hz:g} Hz up, peaks may be artefacts of the cell grid.")
    for site in hazard.sites:
        lines += ["", *_site_table(hazard, site)]
    return "\n".join(lines)


def write_csv(hazard: Hazard, folder: Path) -> list[Path]:
    """Write three CSV tables, whose numbers have the names of the JSON fields."""
    tables = {
        folder / "hazard-statistics.csv": _statistics_rows(hazard),
        folder / "hazard-levels.csv": _level_rows(hazard),
        folder / "hazard-curves.csv": _curve_rows(hazard),
    }
    for path, rows in tables.items():
        flagged = [r | {"grid_artefacts": hazard.may_show_grid(r["frequency_hz"])} for r in rows]
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(flagged[0])
            writer.writerows(map(csv_cell, row.values()) for row in flagged)
    return list(tables)


def _fault(scenarios: Scenarios) -> Row:
    fault = scenarios.fault
    return {
        "name": fault.name,
        "scenarios": len(scenarios),
        "sampled": scenarios.sampled,
        "annual_probability": fault.annual_probability,
        "asperities": [
            {"moment_n_m": _number(moment_n_m(asperity)), "cells": fault.cells(asperity)}
            for asperity in fault.asperities
        ],
    }


def _site(site: SiteHazard) -> Row:
    return {
        "name": site.name,
        "forward_directivity": site.forward_directivity,
        **_cases(site),
        **_levels(site.levels),
        "curves": [{"frequency_hz": c.frequency_hz, **_curve(c)} for c in site.curves],
        "faults": [
            {
                "name": shaking.scenarios.fault.name,
                "distance_km": round(shaking.distance_km, 3),
                "forward_directivity": int(shaking.is_forward.sum()),
                **_cases(shaking),
            }
            for shaking in site.faults
        ],
    }


def _cases(source: SiteHazard | Shaking) -> dict[str, dict[str, Column] | None]:
    cases = {"all": source.all, "forward": source.forward}
    return {name: _columns(each) if each else None for name, each in cases.items()}


def _levels(levels: Levels) -> dict[str, Column]:
    return {**_columns(levels), "sensitivity": _column(levels.sensitivity)}


def _curve(curve: Curve) -> dict[str, Column]:
    return _columns(curve, skip="frequency_hz")


def _columns(record: Statistics | Levels | Curve, skip: str = "") -> dict[str, Column]:
    return {f.name: _column(getattr(record, f.name)) for f in fields(record) if f.name != skip}


def _column(values: Floats) -> Column:
    return [_number(value) for value in values.tolist()]


def _number(value: float) -> float | None:
    """Round to five digits. The sums are in single precision, so further digits would be noise."""
    return float(f"{value:.5g}") if math.isfinite(value) else None


def _site_table(hazard: Hazard, site: SiteHazard) -> Iterator[str]:
    frequencies_hz = hazard.frequencies_hz
    yield f"Site {printable(site.name)}: {site.forward_directivity} forward-directivity cases"
    yield _TABLE_ROW("", "", "", "log10 SD", "log10 SD", "", "level if", "level if")
    yield _TABLE_ROW("Hz", "mean", "CoV", "all", "forward", "level", "P halved", "P doubled")
    shown = {*_TABLE_HZ, *frequencies_hz[[0, -1]], *(curve.frequency_hz for curve in site.curves)}
    levels = vars(site.levels).values()
    for i, frequency_hz in enumerate(frequencies_hz):
        if site.all and frequency_hz in shown:
            yield _TABLE_ROW(
                f"{frequency_hz:g}",
                f"{site.all.mean_m_s[i]:#.3g}",
                f"{site.all.coefficient_of_variation[i]:.0%}",
                f"{site.all.log_deviation[i]:.2f}",
                f"{site.forward.log_deviation[i]:.2f}" if site.forward else "-",
                *("-" if math.isnan(level[i]) else f"{level[i]:#.3g}" for level in levels),
            ) + (" *" if hazard.may_show_grid(frequency_hz) else "")


def _statistics_rows(hazard: Hazard) -> Iterator[Row]:
    """Rows without a fault's name are of all faults together."""
    frequencies = {"frequency_hz": _column(hazard.frequencies_hz)}
    for site in hazard.sites:
        sources: dict[str, SiteHazard | Shaking] = {"": site} if len(site.faults) > 1 else {}
        sources |= {shaking.scenarios.fault.name: shaking for shaking in site.faults}
        for fault, source in sources.items():
            for cases, columns in _cases(source).items():
                if columns:
                    labels = {"site": site.name, "fault": fault, "cases": cases}
                    yield from _rows(labels, frequencies | columns)


def _level_rows(hazard: Hazard) -> Iterator[Row]:
    frequencies = {"frequency_hz": _column(hazard.frequencies_hz)}
    for site in hazard.sites:
        labels = {"site": site.name, "target_probability": hazard.study.target_probability}
        yield from _rows(labels, frequencies | _levels(site.levels))


def _curve_rows(hazard: Hazard) -> Iterator[Row]:
    for site in hazard.sites:
        for curve in site.curves:
            yield from _rows({"site": site.name, "frequency_hz": curve.frequency_hz}, _curve(curve))


def _rows(labels: Mapping[str, object], columns: Mapping[str, Column]) -> Iterable[Row]:
    values = zip(*columns.values(), strict=True)
    return ({**labels, **dict(zip(columns, row, strict=True))} for row in values)
