import pytest

from service.archive.batch import _runs


@pytest.mark.quick
@pytest.mark.parametrize("processes", [2, 3, 8])
def test_runs_hold_every_span_once_and_in_order(processes):
    for count in range(processes, 120):
        runs = _runs(range(count), processes)
        assert [span for run in runs for span in run] == list(range(count))
        assert all(1 <= len(run) <= 6 for run in runs)
        assert len(runs) == processes if count <= 6 * processes else len(runs[-1]) <= 3
