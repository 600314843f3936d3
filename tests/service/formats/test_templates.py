import json
from dataclasses import fields

import numpy as np
import pytest

from benchmarks.templates.made import detector_for, template_of
from detector.common.errors import InputError
from service.formats.templates import read_templates, write_templates
from tests.detector.worlds import lattice, source


@pytest.fixture(scope="module")
def template():
    return template_of(source(0, 30, 40), detector_for(lattice(5, 4, 60), components="NE"))


@pytest.fixture
def path(template, tmp_path):
    write_templates(tmp_path / "set.json", [template])
    return tmp_path / "set.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_back_the_same_template(template, path, encoding):
    path.write_text(path.read_text(), encoding, newline="\r\n")
    (read,) = read_templates(path)
    for field in fields(template):
        np.testing.assert_equal(getattr(read, field.name), getattr(template, field.name))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda c: c.update(version=2), "a later release must read it"),
        (lambda c: c.pop("format"), "not a file of vlfe templates"),
        (lambda c: c["templates"].append(c["templates"][0]), "two templates are called F"),
        (lambda c: c["templates"][0].update(family="=cmd|x"), "templates.0.family"),
        (lambda c: c["templates"][0].update(band_hz=[0.05, 0.02]), "band_hz is no band"),
        (lambda c: c["templates"][0].update(latitude=float("nan")), "templates.0.latitude"),
        (lambda c: c["templates"][0]["sensors"][3].update(waveform="AAAA"), "XX.A003 is damaged"),
        (lambda c: c["templates"][0]["sensors"][3].update(start_s=-900), "start_s of XX.A003"),
    ],
)
def test_a_spoiled_file_is_refused_with_its_name_and_the_cause(path, spoil, cause):
    content = json.loads(path.read_text())
    spoil(content)
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"set.json: .*{cause}"):
        read_templates(path)


def test_a_truncated_file_is_refused(path):
    path.write_text(path.read_text()[:900])
    with pytest.raises(InputError, match="damaged or truncated"):
        read_templates(path)
