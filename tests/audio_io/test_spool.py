"""A pipe is read while its copy is open, and is the caller's again afterwards."""

import os
import subprocess
import sys
import threading

import pytest

from rtaec.audio_io.spool import Spool


@pytest.fixture
def fifo(tmp_path):
    if not hasattr(os, "mkfifo"):
        pytest.skip("needs POSIX's named pipes")
    os.mkfifo(path := tmp_path / "fifo")
    return path


def test_closing_ends_the_thread_though_no_writer_ever_came(fifo):
    before = set(threading.enumerate())
    spool = Spool(fifo, "fifo")
    spool.close()
    assert set(threading.enumerate()) <= before and spool.copy.file.closed


def test_closing_lets_go_of_a_named_pipe_that_is_still_open(fifo):
    spool = Spool(fifo, "fifo")
    with fifo.open("wb", buffering=0) as writer:
        writer.write(b"first")
        assert spool.wait(5) == 5 and spool.copy.read(0, 9) == b"first"
        spool.close()
        with pytest.raises(BrokenPipeError):
            writer.write(b"second")


def test_a_writer_that_comes_late_is_not_taken_for_the_end(fifo):
    spool = Spool(fifo, "fifo")
    threading.Timer(0.3, fifo.write_bytes, [bytes(200_000)]).start()
    assert spool.wait() == 200_000
    spool.close()


def test_what_comes_on_standard_input_after_closing_is_the_callers():
    code = """if True:
        import os, time
        from rtaec.audio_io.spool import Spool
        spool = Spool(None, "standard input")
        spool.wait(5)
        spool.close()
        print(flush=True)
        time.sleep(0.3)  # a thread that still reads gets there first
        print(os.read(0, 99), os.get_blocking(0))
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        process.stdin.write(b"first")
        process.stdout.readline()
        assert process.communicate(b"second")[0].split() == [b"b'second'", b"True"]
