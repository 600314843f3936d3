"""A layered earth model from a text file: a table, bare columns, or NonLinLoc's LAYER lines."""

from __future__ import annotations

import logging
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from detector.common.earth import Earth, Layer, check_earth
from detector.common.errors import InputError
from detector.common.geo import Floats
from service.formats.table import parse_table
from service.formats.text import quoted, read_text, require_content
from service.formats.values import parse_number, plain

log = logging.getLogger(__name__)

_COLUMNS = {
    "top": ("top depth", "depth", "depth to top", "z"),
    "thickness": ("thick", "h"),
    "vp": ("vp km s", "p velocity", "alpha"),
    "vs": ("vs km s", "s velocity", "beta"),
    "density": ("density g cm3", "rho", "dens"),
    "qp": ("qa",),
    "qs": ("qb",),
}
_PROPERTIES = ("vp", "vs", "density", "qp", "qs")
_USUAL_QP, USUAL_QS = 600.0, 300.0
# Waves of the band feel neither finer layers than these, nor anything below the last.
_MOST_LAYERS = 24
_MERGED_TOPS_KM = (0, 1, 2, 4, 7, 10, 14, 18, 22, 26, 30, 35, 40, 50, 65, 85, 120, 170, 250, 400)


def read_earth(path: Path) -> Earth:
    """Whatever the file leaves open, and is assumed, is logged."""
    text, name = read_text(path), str(path)
    require_content(text, name)
    try:
        if re.search(r"^\s*LAYER\s+-?\d", text, re.M):
            rows, is_thickness = _nonlinloc_rows(text), False
        elif re.search(r"(?i)\b(vp|alpha|p.velocity)", re.sub(r"#.*\d{3}.*", "", text)):
            rows, is_thickness = _table_rows(text, name)
        else:
            rows, is_thickness = _bare_rows(text, name)
        layers = _layers(_completed(rows, name), is_thickness, name)
        return check_earth(tuple(Layer(*row) for row in _merged(layers, name).round(4).tolist()))
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def density_from_vp(vp_km_s: Floats) -> Floats:
    """The Nafe-Drake curve in g/cm³, as Brocher (2005) fits it up to 8.5 km/s."""
    coefficients = [0.000106, -0.0043, 0.0671, -0.4721, 1.6612, 0]
    return np.asarray(np.polyval(coefficients, np.minimum(vp_km_s, 8.5)), float)


def _numbers(line: str, number: int) -> list[float]:
    cells = re.split(r"[\s;]+" if ";" in line or "." not in line else r"[\s,]+", line.strip(" ,;"))
    try:
        return [parse_number(cell) for cell in cells]
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None


def _nonlinloc_rows(text: str) -> Floats:
    """Each gives a top, then Vp, Vs and density, each with a gradient, which is not used."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if (words := line.partition("#")[0].split())[:1] == ["LAYER"]:
            if len(values := _numbers(" ".join(words[1:]), number)) < 4:
                raise ValueError(f"line {number}: a LAYER needs a top, Vp, its gradient and Vs")
            if any(values[2::2]):
                raise ValueError(f"line {number}: give a gradient as several uniform layers")
            rows.append([*[*values, 0, 0][:2], values[3], [*values, 0, 0][5], 0, 0])
    return np.array(rows, float)


def _table_rows(text: str, name: str) -> tuple[Floats, bool]:
    table = parse_table(text, name, _COLUMNS, required=["vp", "vs"])
    if "top" not in table and "thickness" not in table:
        raise ValueError("no column is headed top, depth or thickness")
    first, rows = "top" if "top" in table else "thickness", []
    for row in table.rows():
        try:
            if len(row.cells) > len(table.header) and any(row.cells[len(table.header) :]):
                raise ValueError("there are more values than headings")
            if row.text("vs") == "" or row.text("vp") == "":
                raise ValueError("a layer needs Vp and Vs")
            if first == "thickness" and re.match("(?i)inf|half|∞", row.text(first)):
                row = replace(row, cells=["0" if c == row.text(first) else c for c in row.cells])
            rows.append([row.number(column) or 0 for column in (first, *_PROPERTIES)])
        except ValueError as error:
            raise ValueError(f"line {row.line}: {error}") from None
    return np.array(rows, float).reshape(-1, 6), first == "thickness"


def _bare_rows(text: str, name: str) -> tuple[Floats, bool]:
    """Lines of one word, such as TauP's `mantle`, are passed over."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        line = plain(line.partition("#")[0])
        if line and not re.fullmatch(r"[A-Za-z-]+", line):
            if not 3 <= len(values := _numbers(line, number)) <= 6:
                raise ValueError(
                    f"line {number}: {quoted(line)} should be a depth, Vp, Vs, density, Qp and Qs"
                )
            rows.append([*values, 0, 0, 0][:6])
    found = np.array(rows, float).reshape(-1, 6)
    is_thickness = bool(len(found) and found[0, 0] > 0)
    log.warning(
        "%s: it has no header, so its columns were read as %s, Vp, Vs, density, Qp and Qs",
        *(name, "thickness" if is_thickness else "top"),
    )
    return found, is_thickness


def _completed(rows: Floats, name: str) -> Floats:
    """The rows in km, km/s and g/cm³, with any density or Q that is zero (not given) filled in."""
    if not len(rows):
        raise ValueError("it has no layers")
    if rows[:, 1].min() > 100:
        rows[:, 1:3] /= 1000
        rows[:, 0] /= 1000 if rows[:, 0].max() > 999 else 1
        log.warning("%s: its speeds were read as m/s", name)
    rows[rows[:, 3] > 100, 3] /= 1000
    if (unknown := rows[:, 3] == 0).any():
        rows[unknown, 3] = density_from_vp(rows[unknown, 1])
        log.info("%s: densities that it does not give were taken from Vp", name)
    if (rows[:, 4:] == 0).any():
        rows[:, 4:] = np.where(rows[:, 4:] == 0, [_USUAL_QP, USUAL_QS], rows[:, 4:])
        log.info("%s: where it gives no Q, Qp is %g and Qs %g", name, _USUAL_QP, USUAL_QS)
    return rows


def _layers(rows: Floats, is_thickness: bool, name: str) -> Floats:
    """Rows that begin with their tops, from the sea floor or the ground."""
    if is_thickness:
        rows[:, 0] = np.r_[0, np.cumsum(rows[:-1, 0])]
    if (np.diff(rows[:, 0]) < 0).any():
        raise ValueError("the layers must go from the top down")
    if (np.diff(rows[:, 0]) == 0).any():
        # A depth that comes twice marks a list of points, with gradients between them.
        rows[:-1, 1:] = (rows[:-1, 1:] + rows[1:, 1:]) / 2
        rows = rows[np.r_[np.diff(rows[:, 0]) > 0, True]]
    if len(rows) > 1 and rows[0, 2] == 0:
        log.warning("%s: its water was left out, so depths count from the sea floor", name)
        rows = rows[1:] - [rows[1, 0], 0, 0, 0, 0, 0]
    rows = rows[np.r_[rows[1:, 0] > 0, True] & (rows[:, 0] <= _MERGED_TOPS_KM[-1])]
    rows[:1, 0] = np.maximum(rows[:1, 0], 0)
    return np.asarray(rows)


def _merged(rows: Floats, name: str) -> Floats:
    """Thin layers are averaged, but not across the two largest steps in speed."""
    if len(rows) <= _MOST_LAYERS or rows[:, 1:].min() <= 0:
        return rows
    steps = np.abs(np.diff(np.log(rows[:, 2])))
    kept = [rows[1 + at, 0] for at in np.argsort(-steps, kind="stable")[:2] if steps[at] > 0.04]
    tops_km = sorted({*(top for top in _MERGED_TOPS_KM if top <= rows[-1, 0]), *kept})
    merged = []
    for top, bottom in pairwise([*tops_km, tops_km[-1] + 1]):
        depths_km = np.linspace(top, bottom, 200, endpoint=False)
        inside = rows[np.searchsorted(rows[:, 0], depths_km, "right") - 1, 1:]
        merged.append([top, *(1 / (1 / inside).mean(axis=0))])
    log.info("%s: its %d layers were averaged into %d", name, len(rows), len(merged))
    return np.array(merged)
