"""Moment tensors and forces, on the axes north, east and down (Aki and Richards 2002)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from detector.common.geo import Floats
from detector.results import Faulting

_ROOT_3 = np.sqrt(3)


@dataclass(frozen=True, eq=False)
class Basis:
    """Elementary sources: each a tensor and a force, with waves differentiated `orders` times."""

    tensors: Floats
    forces: Floats
    orders: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.orders)


# Five tensors without a change of volume. The length of their factors is the scalar moment.
DEVIATORIC = Basis(
    np.array(
        [
            np.diag([-1, -1, 2]) / _ROOT_3,
            np.diag([1, -1, 0]),
            [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
            [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
            [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
        ],
        float,
    ),
    np.zeros((5, 3)),
    (0,) * 5,
)
# Those five, and an explosion.
FULL_TENSOR = Basis(
    np.array([*DEVIATORIC.tensors, np.sqrt(2 / 3) * np.eye(3)]), np.zeros((6, 3)), (0,) * 6
)
# A landslide pushes one way and then the other, so each direction has a pulse and its derivative.
SINGLE_FORCE = Basis(np.zeros((6, 3, 3)), np.tile(np.eye(3), (2, 1)), (0, 0, 0, 1, 1, 1))


def tensor_of(factors: Floats) -> Floats:
    """The tensor [..., 3, 3] that has these coefficients on DEVIATORIC or FULL_TENSOR."""
    return np.asarray(np.tensordot(factors, FULL_TENSOR.tensors[: factors.shape[-1]], 1))


def moment_magnitude(moment_nm: Floats | float) -> Floats:
    return np.asarray(2 / 3 * (np.log10(moment_nm) - 9.1))


def double_couple(strike_deg: float, dip_deg: float, rake_deg: float) -> Floats:
    """The tensor of unit moment for slip on a fault."""
    strike, dip, rake = np.radians([strike_deg, dip_deg, rake_deg])
    along = np.array([np.cos(strike), np.sin(strike), 0])
    normal = np.array([-np.sin(dip) * np.sin(strike), np.sin(dip) * np.cos(strike), -np.cos(dip)])
    slip = np.cos(rake) * along + np.sin(rake) * np.cross(normal, along)
    return np.asarray(np.outer(normal, slip) + np.outer(slip, normal))


def fault_planes(tensor: Floats) -> list[tuple[float, float, float]]:
    """Strike, dip and rake of the best double couple's two planes, the shallower first."""
    # ObsPy's mt2plane and aux_plane fail, or give a wrong plane, for some flat or vertical faults.
    pressure, _, tension = np.linalg.eigh(tensor)[1].T
    first, second = (tension + pressure) / np.sqrt(2), (tension - pressure) / np.sqrt(2)
    planes = [_plane(first, second), _plane(second, first)]
    return sorted(planes, key=lambda plane: (round(plane[1], 1), plane[0]))


def _plane(normal: Floats, slip: Floats) -> tuple[float, float, float]:
    if normal[2] > 0:
        normal, slip = -normal, -slip
    strike = np.arctan2(-normal[0], normal[1])
    along = np.array([np.cos(strike), np.sin(strike), 0])
    rake = np.arctan2(slip @ np.cross(normal, along), slip @ along)
    dip = np.arccos(min(-normal[2], 1))
    return float(np.degrees(strike) % 360), float(np.degrees(dip)), float(np.degrees(rake))


def faulting(tensor: Floats) -> Faulting:
    """The type of faulting by the steepest axis (Frohlich 1992), widened for very flat thrusts."""
    pressure, null, tension = np.degrees(np.arcsin(np.abs(np.linalg.eigh(tensor)[1][2]).clip(0, 1)))
    if round(null, 1) > 60:
        return "strike-slip"
    if max(round(tension, 1), round(pressure, 1)) > (45 if null < 20 else 50):
        return "thrust" if tension > pressure else "normal"
    return "oblique"


def double_couple_share(tensor: Floats) -> float:
    """The double-couple share of the deviatoric part: 1 for slip on a fault, 0 for a pure CLVD."""
    sizes = np.abs(np.linalg.eigvalsh(tensor) - np.trace(tensor) / 3)
    return float(1 - 2 * sizes.min() / sizes.max())


def isotropic_share(tensor: Floats) -> float:
    """The isotropic share, from -1 for an implosion to 1 (Bowers and Hudson 1999)."""
    mean = np.trace(tensor) / 3
    return float(mean / (abs(mean) + np.abs(np.linalg.eigvalsh(tensor) - mean).max()))


def kagan_angle_deg(a: Floats, b: Floats) -> Floats:
    """The least rotation from one double couple to another (Kagan 1991). It is at most 120."""
    axes = [np.linalg.eigh(tensor)[1] for tensor in (a, b)]
    first, second = (each * np.linalg.det(each)[..., None, None] for each in axes)
    cosines = (first * second).sum(axis=-2)
    traces = cosines @ np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]).T
    return np.asarray(np.degrees(np.arccos(((traces.max(axis=-1) - 1) / 2).clip(-1, 1))))
