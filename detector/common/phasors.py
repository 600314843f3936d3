"""Complex exponentials in single precision. `np.exp` is far slower, since it has no vectors."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from detector.common.geo import Floats


def phasors(radians: Floats) -> NDArray[np.complex64]:
    """exp(i radians)"""
    singles, values = radians.astype(np.float32), np.empty(radians.shape, np.complex64)
    values.real, values.imag = np.cos(singles), np.sin(singles)
    return values
