"""A peak of the scan that noise seldom reaches, and the guards that it must still pass."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from detector.arrays.steering import Steering, Trial
from detector.methods.migration.background import Background, stands_out
from detector.methods.migration.false_alarms import ScoreNoise
from detector.results import LOWEST_RATE_PER_YEAR
from detector.search.rates import RateModel
from detector.settings import DetectorSettings

# The default threshold lies at about this -ln p. At 62% of the peaks of noise above a looser one,
# the best distant wave stays below this share of their score. See benchmarks/constants/guards.py.
_PEAK_MINUS_LOG_P, CHANCE_DISTANT_SHARE = 20.0, 0.69


@dataclass(frozen=True, eq=False)
class Source:
    """`score` is the mean of the arrays' and the whole network's coherence.

    `noise_deviation` is the standard deviation of the arrays' coherence in noise that is
    independent between stations.
    """

    steering: Steering
    score: float
    noise: ScoreNoise
    noise_deviation: float
    rate_model: RateModel
    background: Background
    settings: DetectorSettings

    @property
    def trial(self) -> Trial:
        return self.steering.trial

    @cached_property
    def threshold(self) -> float:
        """The least score that it needed."""
        needed = self.rate_model.minus_log_p_for(self.settings.false_alarms_per_year)
        least = self.background.least_score(self.noise_deviation, self.settings.migration)
        return max(self.noise.score_for(needed, at_most=self.score), least)

    @cached_property
    def distant_score(self) -> float:
        return self.steering.best_distant()

    @cached_property
    def local_score(self) -> float:
        """The score that is left without any real wave from far away.

        Such a wave may be passing while noise adds the curvature. So whatever it scores beyond
        chance is not counted for the source.
        """
        chance = CHANCE_DISTANT_SHARE * self.noise.score_for(_PEAK_MINUS_LOG_P, at_most=1)
        passing = min(max(self.distant_score - chance, 0), self.score)
        return (self.score - passing) / (1 - passing + 1e-9)

    @cached_property
    def false_alarms_per_year(self) -> float:
        minus_log_p = self.noise.minus_log_p(self.local_score)
        lowest = min(LOWEST_RATE_PER_YEAR, self.settings.false_alarms_per_year)
        return max(self.rate_model.rate_per_year(minus_log_p), lowest)

    @cached_property
    def passes_guards(self) -> bool:
        """Whether it is neither a chance focus of coherent waves nor a wave from far away."""
        raised = self.background.raised(self.threshold, self.noise_deviation)
        if not stands_out(self.steering, self.score, raised, self.settings):
            return False
        gates, distant = self.settings.migration, self.distant_score
        deviation = max(self.noise_deviation, self.background.past_deviation)
        return (
            self.score - distant >= gates.plane_deviations * deviation
            and distant <= gates.max_plane_share * self.score
            and self.false_alarms_per_year <= self.settings.false_alarms_per_year
        )
