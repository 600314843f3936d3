import numpy as np
import pytest

from detector.settings import ConditioningSettings
from detector.templates.motion import Motion, Residual, Rows
from detector.templates.template import Sampling


@pytest.mark.quick
def test_a_residual_is_equalised_as_if_it_had_been_recorded_so():
    rng, sampling = np.random.default_rng(0), Sampling(ConditioningSettings())
    data, level = rng.normal(size=(4, 2, 1001)).astype(np.float32), np.ones((4, 1001), np.float32)
    data[1, :, 300:420], level[1, 300:420] = 0, np.inf
    residual = Residual(Motion(sampling, Rows(), 0, data, level), 0, 1001)
    assert residual.usual == pytest.approx(np.sqrt(2), rel=0.05)
    places = residual.places(np.array([0, 377, 1001 - sampling.frame]), sampling.frame)
    residual.add(5 * rng.normal(size=(3, 2, sampling.frame)), np.array([0, 1, 3]), places)
    afresh = Residual(Motion(sampling, Rows(), 0, residual.left, level), 0, 1001)
    assert residual.running.max() > 4
    assert residual.running == pytest.approx(afresh.running, rel=1e-6)
    assert residual.motion.data == pytest.approx(afresh.motion.data, rel=1e-6)
