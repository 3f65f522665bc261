"""However a batch is ended, its workers leave nothing in the temporary folder."""

import operator
import os
import signal
import sys
import tempfile
from concurrent.futures import BrokenExecutor
from contextlib import closing

import psutil
import pytest

from recordings import names, started, wait_until, write_pair
from rtaec.files.batch.workers import Worker
from systems import needs_posix, temporary_files


@pytest.fixture
def busy_batch(tmp_path):
    """A batch at work on a file that is read through a temporary copy."""
    for path in write_pair(tmp_path, "a_mic.ogg", "a_ref.ogg", seconds=30):
        path.write_bytes(2 * path.read_bytes())  # two recordings in a row are split up
    (scratch := tmp_path / "scratch").mkdir()
    slow = "--filter", "nlms", "--particles", 5000
    env = os.environ | {"TMPDIR": str(scratch)}
    with started("batch", tmp_path, "-o", tmp_path / "out", *slow, env=env) as process:
        wait_until(lambda: list((tmp_path / "out").glob(".a_clean*")))
        workers = psutil.Process(process.pid).children(recursive=True)
        wait_until(lambda: any(temporary_files(scratch, worker.pid) for worker in workers))
        yield process


@needs_posix("signals to a process group")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_to_the_whole_group(busy_batch, tmp_path, name):
    os.killpg(busy_batch.pid, getattr(signal, name))
    busy_batch.communicate()
    assert names(tmp_path / "scratch") == [] and names(tmp_path / "out") == ["results.jsonl"]


def test_a_parent_that_is_killed(busy_batch, tmp_path):
    busy_batch.kill()
    busy_batch.communicate()  # until the worker has closed these pipes too
    assert names(tmp_path / "scratch") == [] and names(tmp_path / "out") == ["results.jsonl"]


def test_a_worker_that_is_killed(busy_batch, tmp_path):
    for worker in psutil.Process(busy_batch.pid).children():
        worker.kill()
    assert b"1 failed" in busy_batch.communicate()[1] and names(tmp_path / "scratch") == []


def test_a_worker_needs_no_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with closing(Worker()) as worker:
        assert worker.run(abs, -3) == 3
        with pytest.raises(BrokenExecutor, match="exit status 7"):
            worker.run(os._exit, 7)


def test_a_worker_runs_no_code_from_the_working_folder(tmp_path, monkeypatch):
    """A folder of recordings may come from anyone."""
    for module in ("random", "signal"):
        (tmp_path / f"{module}.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(filter(None, sys.path)))
    with closing(Worker()) as worker:
        assert worker.run(abs, -3) == 3


def test_the_wait_for_requests_holds_up_nothing_that_looks_at_standard_input():
    """On Windows, SciPy's libraries do so as they load, and Numba loads them if they are there."""
    code = """if True:
        import faulthandler, importlib.util, os
        faulthandler.dump_traceback_later(60, exit=True)  # so that a failure cannot hang the suite
        if importlib.util.find_spec("scipy"):
            import scipy.linalg
        assert os.read(0, 1) == b""
    """
    with closing(Worker()) as worker:
        assert worker.run(exec, code) is None


def test_a_worker_that_died_while_idle_is_reported_and_replaced():
    with closing(Worker()) as worker:
        idle = psutil.Process(worker.run(operator.call, os.getpid))
        idle.kill()
        wait_until(lambda: worker._process.poll() is not None)
        with pytest.raises(BrokenExecutor):
            worker.run(abs, -3)
        assert worker.run(abs, -3) == 3
