"""Earth models in columns: under headings, or bare as TauP, FK and many other programs have them.

Bare columns are read only in an order that the numbers themselves bear out. Others raise
ValueError, and need a column map.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping
from functools import partial
from typing import get_args

import numpy as np

from detector.common.geo import Floats
from service.formats.column_maps import ColumnMap
from service.formats.layering import (
    DEEPEST_KM,
    DENSITY,
    DEPTH,
    VP,
    VS,
    Depths,
    Profile,
    density_from_vp,
)
from service.formats.table import SPREADSHEET_ERROR, Row, Table
from service.formats.table_headers import parse_table
from service.formats.text import quoted
from service.formats.values import parse_number, plain

log = logging.getLogger(__name__)

_COLUMNS = {
    "top": ("top depth", "depth to top", "depth top"),
    "depth": ("z",),
    "thickness": ("thick", "h"),
    "bottom": ("depth bottom", "bottom depth", "depth to bottom"),
    "node": (),
    "vp": ("vp km s", "p velocity", "alpha"),
    "vs": ("vs km s", "s velocity", "beta"),
    "vp vs": ("vp vs ratio",),
    "vs vp": (),
    "density": ("density g cm3", "rho", "dens"),
    "qp": ("qa",),
    "qs": ("qb",),
}
_FIRST_COLUMNS = ("top", "depth", "thickness", "bottom", "node")
# How many of each unit make a km, a km/s or a g/cm³.
_LENGTHS = {"km": 1.0, "m": 1e3, "ft": 1e3 / 0.3048}
_SPEEDS = {f"{length}/s": size for length, size in _LENGTHS.items()}
_UNITS: Mapping[str, Mapping[str, float]] = {
    **dict.fromkeys(_FIRST_COLUMNS, _LENGTHS),
    **dict.fromkeys(("vp", "vs"), _SPEEDS),
    "density": {"g/cm3": 1.0, "g/cc": 1.0, "kg/m3": 1e3},
}
_EARTH_RADIUS_KM = 6400
# No rock is this slow at this depth, so a model that has any gives its depths in metres.
_CRUSTAL_VP_KM_S, _BELOW_ANY_CRUST_KM = 6.5, 150
# Vs at the foot of a model is above this, and Vp/Vs is below it.
_LEAST_DEEP_VS_KM_S = 2.4
_TAUP_NAMES = re.compile(r"(?i)mantle|moho|(outer|inner)-core|cmb|i[oc]+b")
_HALF_SPACE = re.compile(r"(?i)inf|half|∞|-+$")


def numbers_of(line: str, number: int) -> list[float]:
    """The numbers of a line. A comma parts them, unless it is their decimal mark."""
    line = line.replace('"', "").strip(" \t,;|")
    has_decimal_commas = ";" in line or ("." not in line and re.search(r"\d\s", line))
    try:
        cells = re.split(r"[\s;|]+" if has_decimal_commas else r"[\s,|]+", line)
        return [parse_number(cell) for cell in cells]
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None


def headed_profile(text: str, name: str, mapping: ColumnMap) -> Profile:
    checks = {column: partial(_per_unit, column) for column in _UNITS}
    table = parse_table(text, name, _COLUMNS, [], mapping, checks)
    firsts = [column for column in _FIRST_COLUMNS if column in table]
    speeds = [column for column in ("vp", "vs", "vp vs", "vs vp") if column in table]
    if len(speeds) < 2 or speeds[0] not in ("vp", "vs"):
        raise table.lacks([speed for speed in ("vp", "vs") if speed not in table])
    if not firsts:
        raise table.lacks(["top, depth or thickness"])
    first = min(firsts, key=lambda column: not table.is_mapped(column))
    speeds = sorted(speeds, key=lambda column: not table.is_mapped(column))[:2]
    columns = [first, *speeds, "density", "qp", "qs"]
    if not (cells := list(table.rows())):
        raise ValueError("it has no layers")
    if table.delimiter == " " and max(len(row.cells) for row in cells) < len(table.header):
        raise ValueError("there are more headings than values, so a heading may hold a space")
    rows = np.array([_values(row, columns, row is cells[-1]) for row in cells])
    units = [_stated_unit(table, column) for column in columns[:4]]
    given = dict(
        zip(speeds, _speeds_km_s(rows[:, VP:DENSITY], speeds, units[1:3], name), strict=True)
    )
    in_metres = rows[:, VP:DENSITY].max() > 100
    rows[:, VP], rows[:, VS] = _vp_and_vs(given)
    rows[:, DENSITY] /= units[3] or np.where(rows[:, DENSITY] > 100, 1e3, 1)
    depths = next((kind for kind in get_args(Depths) if kind == first), None)
    profile = Profile(rows, depths or _tops_or_nodes(rows[:, DEPTH], name))
    if units[0] is None:
        return _in_km(profile, name, speeds_in_metres=in_metres)
    rows[:, DEPTH] /= units[0]
    return profile


def bare_profile(text: str, name: str) -> Profile:
    rows, is_taup = _bare_rows(text, name)
    if in_metres := rows[:, VP:DENSITY].max() > 100:
        rows[:, VP:DENSITY] /= 1000
        log.warning("%s: its speeds were read as m/s", name)
    order = "Vp, Vs, density, Qp and Qs"
    first = rows[:, DEPTH]
    is_thickness = not is_taup and (first[0] > 0 or (len(first) > 1 and first[-1] == 0))
    if (rows[:, VP] < rows[:, VS]).all() and is_thickness and first[-1] == 0:
        rows, order = _from_fk(rows, in_metres), "Vs, Vp, density, Qs and Qp, as FK has them"
    rows[rows[:, DENSITY] > 100, DENSITY] /= 1000
    depths: Depths = "node" if is_taup else "thickness" if is_thickness else "top"
    if depths == "top":
        depths = _tops_or_nodes(first, name)
    profile = _in_km(Profile(rows, depths), name, speeds_in_metres=in_metres)
    _check_order(profile)
    if not is_taup:
        log.warning("%s: it has no header, so its columns were read as %s, %s", name, depths, order)
    return profile


def _values(row: Row, columns: list[str], is_last: bool) -> list[float]:
    """The half-space needs no thickness or bottom."""
    try:
        if any(row.cells[len(row.table.header) :]):
            raise ValueError("there are more values than headings")
        is_open = is_last and columns[0] in ("thickness", "bottom")
        first = 0 if is_open and _HALF_SPACE.match(row.text(columns[0]) or "-") else None
        values = [row.number(columns[0]) if first is None else first, *map(row.number, columns[1:])]
        if None in values[:3]:
            raise ValueError(f"a layer needs its {columns[0]}, Vp and Vs")
    except ValueError as error:
        raise ValueError(f"line {row.line}: {error}") from None
    return [float(value or 0) for value in values]


def _per_unit(column: str, unit: str) -> float:
    spelled = re.sub(r"[\s^*]|(?<=/s)ec", "", plain(unit).lower())
    spelled = re.sub(r"(kilo)?met(?:er|re)s?", lambda word: "km" if word[1] else "m", spelled)
    spelled = re.sub(r"[./]?(s|c?m)-(?:1|(3))$", r"/\1\2", spelled).replace("gm/", "g/")
    for known, size in _UNITS[column].items():
        if spelled in (known, known.replace("/", "")):
            return size
    raise ValueError(f"the unit {quoted(unit)} is not one of {', '.join(_UNITS[column])}")


def _stated_unit(table: Table, column: str) -> float | None:
    """The unit in a heading such as `Depth (m)`, `depth_m` or `Vp/m/s`, if there is one."""
    heading = table.heading(column)
    pattern = r"[(\[]\s*(.+?)(?:\s+(?:bsl|below).*)?\s*[)\]]|[ _/](k?m(?:[ _/]?s)?)$"
    if column not in _UNITS or not (found := re.search(pattern, heading)):
        return None
    if found[1] in ("top", "bottom"):
        return None
    try:
        return _per_unit(column, found[1] or re.sub("[ _]", "/", found[2]))
    except ValueError as error:
        raise ValueError(f"in the heading {quoted(heading)}, {error}") from None


def _speeds_km_s(
    values: Floats, columns: list[str], units: list[float | None], name: str
) -> list[Floats]:
    """A speed without a unit is in m/s if it is over 100. A ratio stays as it is."""
    sizes = [
        unit or (1e3 if column in _UNITS and own.max() > 100 else 1)
        for column, unit, own in zip(columns, units, values.T, strict=True)
    ]
    if any(unit is None and size > 1 for unit, size in zip(units, sizes, strict=True)):
        log.warning("%s: its speeds were read as m/s", name)
    return list((values / sizes).T)


def _vp_and_vs(given: dict[str, Floats]) -> tuple[Floats, Floats]:
    """From any two of Vp, Vs and their ratio. Water's ratio is written as 0."""
    if "vp" in given and "vs" in given:
        return given["vp"], given["vs"]
    if "vp" not in given and "vs" not in given:
        raise ValueError("a ratio needs Vp or Vs beside it")
    if "vp vs" in given:
        ratio = given["vp vs"]
    else:
        ratio = 1 / np.where(given["vs vp"] > 0, given["vs vp"], np.inf)
    if "vs" in given:
        return given["vs"] * ratio, given["vs"]
    return given["vp"], given["vp"] / np.where(ratio > 0, ratio, np.inf)


def _tops_or_nodes(depths: Floats, name: str) -> Depths:
    """A depth that comes twice is a discontinuity in a list of nodes, or else an empty layer.

    Only empty layers can repeat the first depth, or give one three times.
    """
    repeats = np.diff(depths) == 0
    if not repeats.any() or repeats[0] or (repeats[1:] & repeats[:-1]).any():
        return "top"
    log.info("%s: a depth comes twice, so its rows were read as nodes, not as layers' tops", name)
    return "node"


def _in_km(profile: Profile, name: str, *, speeds_in_metres: bool) -> Profile:
    """A model whose depths state no unit. They are in km, unless they cannot be."""
    rows, deepest = profile.rows, profile.tops_km.max()
    is_whole_earth = deepest <= _EARTH_RADIUS_KM and rows[:, VP].max() > 10
    if deepest > (999 if speeds_in_metres else _EARTH_RADIUS_KM) and not is_whole_earth:
        log.warning("%s: its depths were read as metres", name)
        return Profile(rows / [1000, 1, 1, 1, 1, 1], profile.depths)
    tops = profile.tops_km
    reaches = tops if profile.depths == "node" else np.r_[tops[1:], tops[-1]]
    is_deep = (reaches > _BELOW_ANY_CRUST_KM) & (rows[:, VP] < _CRUSTAL_VP_KM_S)
    is_deep &= rows[:, VP] != rows[-1, VP]  # the half-space may be of any rock
    if is_deep.any():
        raise ValueError(
            f"it has Vp {rows[is_deep, VP][0]:g} km/s down to a depth of {reaches[is_deep][0]:g}, "
            "so its depths may be in metres"
        )
    if speeds_in_metres and deepest:
        log.warning("%s: its depths were read as km", name)
    return profile


def _bare_rows(text: str, name: str) -> tuple[Floats, bool]:
    """The rows, and whether the file is TauP's.

    A `.nd` file names its discontinuities. A `.tvel` file has a title for P and one for S.
    """
    rows, titles = list[list[float]](), list[tuple[int, str]]()
    is_taup = name.lower().endswith((".nd", ".tvel"))
    for number, line in enumerate(text.split("\n"), 1):
        line = line if SPREADSHEET_ERROR.search(line) else re.split("#|//", line)[0]
        if not (line := plain(line).strip(",; \t")):
            continue
        if rows and re.fullmatch(r"[A-Za-z-]+", line):
            is_taup |= bool(_TAUP_NAMES.fullmatch(line)) and rows[0][DEPTH] == 0
        elif not rows and not re.fullmatch(r'[\d\s.,;|"+eE-]+', line):
            titles.append((number, line))
        elif 3 <= len(values := numbers_of(line, number)) <= 6:
            rows.append(values)
        else:
            raise ValueError(
                f"line {number}: {quoted(line)} should be a depth, Vp, Vs, density, Qp and Qs"
            )
    if not rows:
        raise ValueError("it has no layers")
    is_taup |= bool(re.fullmatch(r".*\bP\b.*\n.*\bS\b.*", "\n".join(text for _, text in titles)))
    if titles and not name.lower().endswith(".tvel") and (len(titles) != 2 or not is_taup):
        number, last = titles[-1]
        if re.match(r"[-+]?[\d.]+[\s,;]", last):
            numbers_of(last, number)
        if len(re.split(r"\s*[,;|\t]\s*" if re.search("[,;|\t]", last) else " +", last)) > 2:
            raise ValueError(f"line {number}: {quoted(last)} does not name a depth, Vp and Vs")
    return np.array([[*row, 0, 0, 0][:6] for row in rows], float), is_taup


def _from_fk(rows: Floats, in_metres: bool) -> Floats:
    """FK's columns in our order. A fourth one over 20 is Qs, and the density is then left out."""
    thickness, vs, vp, density, qs, qp = rows.T
    if (density > 20).all() and not in_metres and not qp.any():
        density, qs, qp = 0 * density, density, qs
    return np.column_stack([thickness, vp, vs, density, np.where(qp, qp, 2 * qs), qs])


def _check_order(profile: Profile) -> None:
    """Test the deepest row that matters, where rocks differ least, for a wrong order of columns."""
    _, vp, vs, density, *_ = profile.rows[
        profile.tops_km <= max(DEEPEST_KM, profile.tops_km.min())
    ][-1]
    if 1.4 < vs < _LEAST_DEEP_VS_KM_S:
        raise ValueError(f"its third column, {vs:g} in the deepest layer, may be Vp/Vs and not Vs")
    usual = float(density_from_vp(np.array(vp)))
    if not 1.45 * vs < vp < 2.2 * vs or (density and abs(density - usual) > 0.2 * usual):
        raise ValueError(
            "it has no header, and its numbers fit neither depth or thickness, Vp, Vs and density, "
            "nor FK's thickness, Vs, Vp and density"
        )
