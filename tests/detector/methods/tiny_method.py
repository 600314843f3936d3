"""A tiny method: a burst of energy on the whole network is a source at its loudest station."""

from math import ceil

import numpy as np

from detector.common.times import from_seconds
from detector.conditioning.masking import GOOD
from detector.describing.candidate import Candidate
from detector.methods.base import Coverage, Method
from detector.results import Detectability, Step


class Loudest(Method):
    states_rate = False

    def horizon_s(self):
        return 600, 600

    def prepare(self, records):
        return records

    def candidates(self, records, span):
        level = records.level.mean(axis=0)
        for second in range(len(level))[records.seconds_of(span)]:
            around = level[second - 600 : second + 600]
            if around.argmax() == 600 and (ratio := level[second] / np.median(around)) > 3:
                point = self.network.points[records.level[:, second].argmax()]
                every = np.arange(len(records.level))
                yield Candidate(records.start_s + second, point, 900 * np.eye(2), ratio, every)

    def coverage(self, records, span):
        live, first_s = (records.flags == GOOD).sum(axis=0), 15 * ceil(span.start.timestamp() / 15)
        times_s = range(first_s, ceil(span.end.timestamp()), 15)
        steps = [Step(from_seconds(t), int(live[t - records.start_s]), 0) for t in times_s]
        return Coverage(steps, Detectability((), (), ()))


METHOD = Loudest
