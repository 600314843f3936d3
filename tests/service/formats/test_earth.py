import pytest

from detector.common.earth import Layer
from detector.common.errors import InputError
from service.config.loading import load_config
from service.formats.earth import read_earth

EARTH = (Layer(0, 5.5, 3.2, 2.6, 400, 200), Layer(30, 7.8, 4.4, 3.3, 600, 300))


def read(tmp_path, text):
    (tmp_path / "crust.txt").write_text(text)
    return read_earth(tmp_path / "crust.txt")


@pytest.mark.parametrize(
    "text",
    [
        "top_km,vp,vs,density,qp,qs\n0,5.5,3.2,2.6,400,200\n30,7.8,4.4,3.3,600,300\n",
        "Vs;Vp;Thickness (km);rho;Qs;Qp\n3,2;5,5;30;2,6;200;400\n4,4;7,8;inf;3,3;300;600\n",
        "# A crust\n0 5.5 3.2 2.6 400 200\n30 7.8 4.4 3.3\n",
        "30 5.5 3.2 2.6 400 200\n0 7.8 4.4 3.3 600 300\n",
        "0 5500 3200 2600 400 200\n30000 7800 4400 3300 600 300\n",
        "0 1.5 0 1.0\n4 5.5 3.2 2.6 400 200\n34 7.8 4.4 3.3\n",
        "0 5.5 3.2 2.6 400 200\n30 5.5 3.2 2.6 400 200\nmantle\n30 7.8 4.4 3.3\n",
    ],
)
def test_one_earth_in_many_forms(tmp_path, text):
    assert read(tmp_path, text) == EARTH


def test_many_thin_layers_are_averaged_and_keep_the_moho(tmp_path):
    lines = [f"LAYER {km} {6 + 1.8 * (km >= 33)} 0 {3.5 + (km >= 33)} 0 0 0" for km in range(100)]
    earth = read(tmp_path, "\n".join(lines))
    assert len(earth) < 25
    assert {(layer.top_km >= 33, layer.vs_km_s) for layer in earth} == {(False, 3.5), (True, 4.5)}
    assert 33 in [layer.top_km for layer in earth]
    assert earth[0].density_g_cm3 == pytest.approx(2.72, abs=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("0 5.5 3.2\n30 7.8 x\n", "line 2"),
        ("0 3.2 5.5\n", "Vs should be"),
        ("top,vp,vs\n30,7.8,4.4\n0,5.5,3.2\n", "from the top down"),
        ("LAYER 0 5.5 0.01 3.2 0 2.6 0\n", "gradient"),
    ],
)
def test_a_bad_model_is_refused_with_its_name_and_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"crust\.txt.*{cause}"):
        read(tmp_path, text)


def test_a_config_names_a_file_beside_it_or_lists_the_rows(tmp_path):
    read(tmp_path, "0 5.5 3.2 2.6 400 200\n30 7.8 4.4 3.3\n")
    for value in ("'crust.txt'", [list(layer) for layer in EARTH]):
        (tmp_path / "vlfe.toml").write_text(f"[detector]\nearth = {value}\n")
        assert load_config(tmp_path / "vlfe.toml").detector.earth == EARTH
