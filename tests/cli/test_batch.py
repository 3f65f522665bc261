import json
import os
import signal

from recordings import is_as_clean_pair, names, read, run, started, wait_until, write_pair
from rtaec.files.batch.workers import on_processes
from systems import needs_posix


def test_one_json_line_a_pair_and_a_failure_in_the_exit_status(tmp_path):
    write_pair(tmp_path, "near_a.wav", "far_a.wav")
    write_pair(tmp_path, "near_b.wav", "far_b.wav")[1].write_text("broken")
    (tmp_path / "stray.mp3").touch()
    command = ["batch", tmp_path, "-o", tmp_path / "out", "--pattern", "near_*", "far_*"]
    result = run(*command, "--suffix", ".flac", "--jobs", 2)
    records = sorted(map(json.loads, result.stdout.splitlines()), key=lambda record: record["mic"])
    assert [record["status"] for record in records] == ["done", "failed"]
    assert result.exit_code == 1 and "1 done, 0 skipped, 1 failed" in result.stderr
    assert f"rtaec: error: {tmp_path / 'far_b.wav'}: cannot be read" in result.stderr
    assert "passed over, as part of no pair: stray.mp3" in result.stderr
    assert is_as_clean_pair(read(tmp_path / "out" / "a_clean.flac"))


@needs_posix("terminals")
def test_an_error_does_not_run_into_the_progress_bar(tmp_path):
    (tmp_path / "a_mic.wav").touch()
    screen, terminal = os.openpty()
    env = os.environ | {"TERM": "xterm"}
    with (
        started("batch", tmp_path, "-o", tmp_path, stderr=terminal, env=env),
        open(screen) as shown,
    ):
        os.close(terminal)
        line = next(line for line in shown if "rtaec: error" in line)
    assert "pairs" not in line


@needs_posix("signals to a process group")
def test_ctrl_c_stops_the_workers_and_leaves_no_half_file(tmp_path):
    write_pair(tmp_path, "a_mic.wav", "a_ref.wav", seconds=60)
    out = tmp_path / "out"
    with started("batch", tmp_path, "-o", out, "--filter", "nlms", "--particles", 5000) as process:
        wait_until(lambda: list(out.glob(".a_clean*")))
        os.killpg(process.pid, signal.SIGINT)  # the group made for it, as a terminal would
        errors = process.communicate()[1]
    assert process.returncode == 130 and b"Traceback" not in errors
    assert names(out) == ["results.jsonl"]
    # Here the parent often ends a worker before that could print, so one is interrupted alone.
    ((_, future),) = on_processes(signal.raise_signal, [signal.SIGINT], jobs=1)
    assert future.exception() is None
