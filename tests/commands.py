"""Run `vlfe` in a process of its own, forked from one that has already loaded the libraries.

A command spends about three seconds on imports and on loading kernels, and the tests run hundreds.
The tests of installs, of the tutorial and of deployment start the installed program instead.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.preloaded"])


class Command:
    """As much of `subprocess.Popen` as the tests use. `stdout` and `stderr` are paths."""

    def __init__(self, arguments, stdout=os.devnull, stderr=os.devnull, cwd=None, env=None):
        self.args = ["vlfe", *map(str, arguments)]
        settings = cwd or Path.cwd(), dict(os.environ if env is None else env)
        self._process = _FORKS.Process(target=_main, args=(self.args, stdout, stderr, *settings))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.wait()


def run(*arguments, check=False, **options):
    """Like `subprocess.run`, with the output captured as text."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        with Command(arguments, *outputs, **options) as command:
            code = command.wait(600)
        result = subprocess.CompletedProcess(command.args, code, *map(Path.read_text, outputs))
    assert not (check and code), result.stderr
    return result


def _main(arguments, stdout, stderr, cwd, env):
    for number, path in ((1, stdout), (2, stderr)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    sys.stdout, sys.stderr = os.fdopen(1, "w"), os.fdopen(2, "w", buffering=1)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = arguments

    from service.cli.main import main

    main()
