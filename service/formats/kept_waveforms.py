"""The records that are kept with an event, as miniSEED."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence

import numpy as np

from detector.describing.waveforms import motion_of
from detector.results import Waveform

_LOCATIONS = {"band": "LP", "fitted": "SY", "high": "HF"}


def to_mseed(waveforms: Sequence[Waveform]) -> bytes:
    """Write 32-bit floats. Stations whose ids do not fit SEED's codes become XX.S001 and so on."""
    from obspy import Stream, Trace, UTCDateTime

    numbers = {name: k for k, name in enumerate(dict.fromkeys(w.station for w in waveforms), 1)}
    stream, file = Stream(), io.BytesIO()
    for each in waveforms:
        fits = re.fullmatch(r"[!-\-/-~]{0,2}\.[!-\-/-~]{1,5}", each.station)
        name = each.station if fits else f"XX.S{numbers[each.station]:03}"
        trace = Trace(np.ma.masked_invalid(motion_of(each).astype(np.float32)))
        axis = "H" if each.component == "NE" else each.component
        trace.id = f"{name}.{_LOCATIONS[each.kind]}.LX{axis}"
        trace.stats.starttime, trace.stats.delta = UTCDateTime(each.start), each.step_s
        stream += trace.split()
    stream.write(file, format="MSEED", encoding="FLOAT32", reclen=512)
    return file.getvalue()
