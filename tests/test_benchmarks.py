import sys

import pytest

from benchmarks.speed.commands import CommandError, run


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import signal; signal.raise_signal(signal.SIGILL)", "Illegal instruction"),
        ("import no_such_peer", "No module named 'no_such_peer'"),
    ],
)
def test_a_peer_that_dies_gives_its_cause(code, cause, tmp_path):
    with pytest.raises(CommandError, match=cause):
        run(sys.executable, "-c", code, cwd=tmp_path)
