"""Made-up crusts that differ from the default one, to try the fits on waves of the wrong speed."""

from __future__ import annotations

from detector.common.earth import Earth, Layer

OTHER_CRUSTS: dict[str, Earth] = {
    "slow": (
        Layer(0, 4.4, 2.5, 2.35, 200, 100),
        Layer(4, 5.8, 3.35, 2.65, 400, 200),
        Layer(20, 6.5, 3.7, 2.85, 400, 200),
        Layer(38, 7.7, 4.3, 3.25, 300, 150),
    ),
    "thin": (
        Layer(0, 4.8, 2.7, 2.45, 200, 100),
        Layer(3, 6.0, 3.45, 2.7, 500, 250),
        Layer(13, 6.8, 3.85, 2.95, 500, 250),
        Layer(26, 7.8, 4.4, 3.3, 300, 150),
    ),
    "fast": (
        Layer(0, 6.0, 3.5, 2.7, 1000, 500),
        Layer(15, 6.5, 3.75, 2.85, 1000, 500),
        Layer(35, 8.1, 4.6, 3.35, 800, 400),
    ),
}
