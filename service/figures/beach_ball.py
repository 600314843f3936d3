"""A moment tensor's lower hemisphere in equal area, from its own P-wave radiation."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from detector.common.geo import Floats
from detector.results import Mechanism, MomentTensor
from service.figures.maps import INK


def ball_image(tensor: MomentTensor, colour: str, size: int) -> Floats:
    """RGBA pixels from the north-west, with the compressions coloured."""
    # ObsPy's `beach` raises an error for some pure dip-slip sources on a vertical fault.
    east, south = np.meshgrid(*[np.linspace(-1.02, 1.02, size)] * 2)
    squared = np.minimum(east**2 + south**2, 2)
    r, t, p = squared - 1, south * np.sqrt(2 - squared), east * np.sqrt(2 - squared)
    outward = tensor.mrr * r * r + tensor.mtt * t * t + tensor.mpp * p * p
    outward += 2 * (tensor.mrt * r * t + tensor.mrp * r * p + tensor.mtp * t * p)
    pixels = np.where(outward[..., None] > 0, to_rgb(colour), 1.0)
    pixels[np.sqrt(squared) > 1 - max(0.012, 3 / size)] = to_rgb(INK)
    return np.dstack([pixels, squared <= 1])


def draw_ball(axes: Axes, found: Mechanism, colour: str) -> None:
    """Draw a beach ball of radius 1 about the origin, with north up. Grade D gets an empty one."""
    tensor = (
        MomentTensor(*[-1.0] * 3, *[0.0] * 3) if found.quality == "D" else found.moment_tensor_nm
    )
    axes.imshow(ball_image(tensor, colour, 600), extent=(-1.02, 1.02, -1.02, 1.02))
    if found.quality == "D":
        axes.text(0, 0, "Not resolved", ha="center", va="center", size=10)
    axes.set_axis_off()
