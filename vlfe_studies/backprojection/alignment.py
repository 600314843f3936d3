"""Line up the first P waves, which come from the hypocentre, and drop the records that lack one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from detector.common.errors import InputError
from vlfe_studies.backprojection.onsets import Onsets
from vlfe_studies.backprojection.records import Notes, Record, some
from vlfe_studies.backprojection.settings import AlignmentSettings, Study

_BAND_HZ = (0.2, 2.0)
# The onset of a picked record may be lost in noise, so the record is given the polarity of the
# majority unless its correlation with the beam is below this.
_REVERSED_CORRELATION = -0.5
_SUSPICIOUS_SHIFT_S = 5.0
_COMPUTED_PICKS_SPREAD_S = 0.05


def align(records: Sequence[Record], study: Study, notes: Notes) -> list[Record]:
    """The records that are fit to stack, with their shifts and polarities."""
    settings, highest_hz = study.alignment, max(high for _, high in study.bands_hz)
    high_hz = min(_BAND_HZ[1], highest_hz)
    records = _shift_to_picks(records, settings, notes)
    fixed = np.array([r.pick_s is not None or settings.method == "none" for r in records])
    match = Onsets(records, (min(_BAND_HZ[0], high_hz / 5), high_hz), settings).match(fixed)
    noisy = match.signal_to_noise < settings.min_signal_to_noise
    unlike = ~noisy & ~fixed & (np.abs(match.correlation) < settings.min_correlation)
    notes.leave_out("no P wave above the noise", *(records[i].id for i in np.flatnonzero(noisy)))
    notes.leave_out("unlike the other P waves", *(records[i].id for i in np.flatnonzero(unlike)))
    if not len(kept := np.flatnonzero(~noisy & ~unlike)):
        return []
    shifts_s = np.array([record.shift_s for record in records]) + ~fixed * match.lag_s
    typical_s = float(np.median(shifts_s[kept]))
    if abs(typical_s) > _SUSPICIOUS_SHIFT_S:
        notes.add(f"P comes {typical_s:+.0f} s from ak135: check the origin time and depth")
    correlation = match.correlation * (-1 if np.median(match.correlation[kept]) < 0 else 1)
    polarity = np.where(correlation < np.where(fixed, _REVERSED_CORRELATION, 0), -1, 1)
    return [
        replace(
            records[i],
            shift_s=float(shifts_s[i] - (0 if fixed.any() else typical_s)),
            polarity=int(polarity[i]),
            correlation=float(correlation[i] * polarity[i]),
        )
        for i in kept
    ]


def _shift_to_picks(
    records: Sequence[Record], settings: AlignmentSettings, notes: Notes
) -> list[Record]:
    """Shift each record to its pick.

    A record without a pick gets the median shift, and the search for its onset starts there.
    """
    picks_s = {record.id: record.pick_s for record in records if record.pick_s is not None}
    if settings.method == "picks" and not picks_s:
        raise InputError("there are no picks: set the SAC header a, or give --picks FILE")
    if settings.method in ("correlation", "none") or not picks_s:
        return [replace(record, pick_s=None) for record in records]
    typical_s = sorted(picks_s.values())[len(picks_s) // 2]
    if len(picks_s) > 1 and np.ptp(list(picks_s.values())) < _COMPUTED_PICKS_SPREAD_S:
        notes.add("the picks equal ak135's times; if they were computed, use --align correlation")
    if stray := [name for name, s in picks_s.items() if abs(s - typical_s) > settings.max_shift_s]:
        notes.add(f"picks far from the others were ignored: {some(stray)}")
        picks_s = {name: pick_s for name, pick_s in picks_s.items() if name not in stray}
    if settings.method == "picks":
        notes.leave_out("no pick", *(record.id for record in records if record.id not in picks_s))
        records = [record for record in records if record.id in picks_s]
    return [
        replace(record, pick_s=picks_s.get(record.id), shift_s=picks_s.get(record.id, typical_s))
        for record in records
    ]
