"""No fault in numba's store of machine code stops a run."""

import logging
import runpy
import subprocess
import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from detector.common import kernel_cache
from detector.conditioning.clipping import has_flat_run

SOURCE = "from detector.common.kernels import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def start(tmp_path, monkeypatch, caplog):
    """Defines a kernel afresh and calls it, as a new process would. True if it was compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    caplog.set_level(logging.WARNING)
    (tmp_path / "small.py").write_text(SOURCE)

    def compiles():
        kernel_cache._warn.cache_clear()
        twice = runpy.run_path(str(tmp_path / "small.py"), run_name=__name__)["twice"]
        assert twice(21) == 42
        return not twice.stats.cache_hits

    return compiles


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_file_is_compiled_again_and_mended(start, tmp_path, caplog, suffix, kept):
    assert (start(), start(), caplog.text) == (True, False, "")
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert (start(), start()) == (True, False)
    assert caplog.text.count("is damaged, so it is compiled again") == 1


def test_with_nowhere_to_write_it_is_kept_in_memory(start, tmp_path, monkeypatch, caplog):
    """Files stand where the folders would be made, which stops even root."""
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    assert (start(), start()) == (True, True)
    assert "kept in memory" in caplog.text


def test_a_full_disk_stops_nothing(start, monkeypatch, caplog):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", refuse)
    assert start()
    assert "kept in memory" in caplog.text


def test_a_kernel_awaits_compiling_until_it_is_stored(start, tmp_path):
    module = SimpleNamespace(**runpy.run_path(str(tmp_path / "small.py"), run_name=__name__))
    assert kernel_cache.awaits_compiling(module)
    start()
    assert not kernel_cache.awaits_compiling(module)


LOAD_ALL = """
import importlib, pathlib, sys
from numba.core.dispatcher import Dispatcher
loaded = 0
tops = map(pathlib.Path, ("detector", "service", "vlfe_studies"))
for path in [path for top in tops for path in top.rglob("*.py")]:
    if "kernel\\ndef " in path.read_text():
        module = importlib.import_module(".".join(path.with_suffix("").parts))
        for each in vars(module).values():
            if isinstance(each, Dispatcher) and hasattr(each._cache, "_cache_file"):
                for signature, *_ in each._cache._cache_file._load_index():
                    loaded += bool(each._cache.load_overload(signature, each.targetctx))
print(loaded, "numba.np.arraymath" in sys.modules)
"""


def test_every_stored_kernel_loads_without_the_compiler(request):
    """One that needed a symbol of numba's runtime would end the process."""
    has_flat_run(np.zeros(9))  # so that at least one is stored
    command = [sys.executable, "-c", LOAD_ALL]
    loaded, has_compiler = subprocess.check_output(command, cwd=request.config.rootpath).split()
    assert (int(loaded) > 0, has_compiler) == (True, b"False")
