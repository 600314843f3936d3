"""3-D earth models as people publish them, and as they go wrong."""

import json

import numpy as np
import pytest
from netCDF4 import Dataset

from detector.common.errors import InputError
from detector.common.geo import to_vector
from service.formats.volumes import read_volume

DEPTHS = np.array([0.0, 2, 4, 10, 30, 60])
VS = np.array([0, 0, 1.5, 3.4, 3.8, 4.5])
VP = np.array([1.5, 1.5, 3.2, 6.0, 6.7, 8.0])


def write_grid(path, change=lambda variables: None, order=("depth", "latitude", "longitude")):
    axes = {
        "depth": DEPTHS,
        "latitude": np.array([10.0, 11, 12]),
        "longitude": np.array([179.0, 181]),
    }
    variables = {name: [values, (name,), {}] for name, values in axes.items()}
    for name, column in (("vp", VP), ("vs", VS)):
        values = column[:, None, None] * np.ones((3, 2)) * (1 + 0.01 * np.arange(3)[:, None])
        turned = values.transpose([list(axes).index(each) for each in order])
        variables[name] = [turned, order, {"units": "km.s-1"}]
    change(variables)
    with Dataset(path, "w") as file:
        for name, values in axes.items():
            file.createDimension(name, len(values))
        for name, (values, dimensions, attributes) in variables.items():
            file.createVariable(name, "f4", dimensions, fill_value=-9999)[:] = np.ma.masked_invalid(
                values
            )
            file[name].setncatts(attributes)
    return path


def sampled(volume):
    return volume.sample(to_vector([10.5, 11.7], [179.5, -179.2]), DEPTHS)


def in_metres(variables):
    for name, unit in (("vp", "m/s"), ("vs", "m s-1"), ("depth", "meters")):
        variables[name][0], variables[name][2] = 1000 * variables[name][0], {"units": unit}


def as_heights_from_north(variables):
    variables["depth"][0], variables["depth"][2] = -DEPTHS, {"positive": "up"}
    variables["latitude"][0] = variables["latitude"][0][::-1]
    for name in ("vp", "vs"):
        variables[name][0] = variables[name][0][:, ::-1]


def with_empty_sea(variables):
    variables["vp"][0][:2] = variables["vs"][0][:2] = np.nan


def with_western_longitudes(variables):
    variables["longitude"][0] = np.array([179.0, -179])


@pytest.mark.parametrize(
    "change", [in_metres, as_heights_from_north, with_empty_sea, with_western_longitudes]
)
def test_usual_forms_give_the_same_earth(change, tmp_path):
    plain = sampled(read_volume(write_grid(tmp_path / "plain.nc")))
    assert plain[0, :, 1] == pytest.approx(VS * 1.005)
    assert sampled(read_volume(write_grid(tmp_path / "a.nc", change))) == pytest.approx(plain, 1e-5)


def test_axes_may_come_in_any_order_and_what_is_assumed_is_said(tmp_path, caplog):
    caplog.set_level("INFO")
    volume = read_volume(write_grid(tmp_path / "a.nc", order=("longitude", "latitude", "depth")))
    assert sampled(volume)[1, :, 1] == pytest.approx(VS * 1.017)
    assert volume.covers(to_vector([11, 11], [-179.5, -178])).tolist() == [True, False]
    assert all(f"no {name}," in caplog.text for name in ("density", "Qs", "Qp"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda v: v["vs"][2].update(units="%"), "vs has the unit '%'.*perturbations"),
        (lambda v: v["vp"].__setitem__(0, 1000 * v["vp"][0]), "vp is 1500 at .*unit right"),
        (lambda v: v["depth"].__setitem__(0, 1000 * DEPTHS), "depths end at 60000 km"),
        (lambda v: v["vs"][0].__setitem__((4, 1, 0), np.nan), "1 holes.*latitude 11.*depth 30"),
        (lambda v: v["vp"][0].__setitem__((slice(None), 0, 0), np.nan), "holes"),
        (lambda v: v.pop("vs"), "no variable vs"),
        (lambda v: v["vs"].__setitem__(0, 0.9 * v["vp"][0] * (v["vs"][0] > 0)), "no rock has"),
    ],
)
def test_a_bad_model_is_named_with_its_cause(change, cause, tmp_path):
    with pytest.raises(InputError, match=f"bad.nc: .*{cause}"):
        read_volume(write_grid(tmp_path / "bad.nc", change))


def test_a_truncated_file_is_named(tmp_path):
    path = write_grid(tmp_path / "cut.nc")
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match=r"cut\.nc: damaged"):
        read_volume(path)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_cross_section_faces_the_land_whichever_way_its_trench_is_drawn(direction, tmp_path):
    rows = [
        f"{x};{z};{vp if x < 0 else 6};{vs if x < 0 else 3.4}"
        for x in (-100, 0, 400)
        for z, vp, vs in zip(DEPTHS, VP, VS, strict=True)
    ]
    section, trench = tmp_path / "section.csv", tmp_path / "trench.geojson"
    section.write_text("\n".join(["Distance (km);Depth (km);Vp;Vs", *rows]))
    line = [[143.9, 38.2], [144.3, 40.2]][::direction]
    trench.write_text(json.dumps({"type": "LineString", "coordinates": line}))
    ocean, land = read_volume(section, trench).sample(to_vector(39, [145.2, 141]), DEPTHS[:1])
    assert (ocean[0, 1], land[0, 1]) == (0, pytest.approx(3.4))
    with pytest.raises(InputError, match="--trench"):
        read_volume(section)
