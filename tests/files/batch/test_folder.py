import errno
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import rtaec
from recordings import is_as_clean_pair, names, pair, read, write, write_pair
from rtaec.files.batch import folder as batch
from rtaec.files.batch.pairing import find_pairs
from rtaec.files.batch.workers import on_processes, usable_cores
from systems import needs_posix, needs_symlinks


def paired(folder, files, pattern=None, suffix=None):
    for name in files:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    pairs = find_pairs(folder, folder / "out", pattern, suffix)
    return [one.problem or (one.mic, one.ref, one.output) for one in pairs]


def test_files_are_paired_by_name(tmp_path):
    files = ["a_mic.wav", "a_ref.flac", "day/a_MIC.FLAC", "day/a_lpb.wav"]
    ignored = ["a_mic.txt", "._a_mic.wav", "out/b_mic.wav", "music.wav"]
    assert paired(tmp_path, files + ignored) == [
        ("a_mic.wav", "a_ref.flac", "a_clean.wav"),
        ("day/a_MIC.FLAC", "day/a_lpb.wav", "day/a_clean.flac"),
    ]


@pytest.mark.parametrize(
    ("pattern", "mic", "ref"),
    [
        (("near_*", "far_*"), "near_7.wav", "far_7.mp3"),
        (("mic/*.wav", "speaker/*.dat"), "mic/7.wav", "speaker/7.dat"),
        (("*", "*.played"), "7.wav", "7.played"),
        (("*", "*-played"), "7.wav", "7-played.wav"),
    ],
)
def test_a_given_pattern(tmp_path, pattern, mic, ref):
    assert paired(tmp_path, [mic, ref], pattern, ".flac") == [(mic, ref, "7_clean.flac")]


@pytest.mark.parametrize("mark", "-.")
def test_a_dash_or_a_dot_does_as_well(tmp_path, mark):
    mic, ref = f"a{mark}mic.m4a", f"a{mark}lpb.wav"
    assert paired(tmp_path, [mic, ref]) == [(mic, ref, f"a{mark}clean.wav")]


def test_doubtful_pairs_are_reported_not_guessed(tmp_path):
    files = "a_mic.wav b_ref.wav c_mic.wav c_ref.wav c_lpb.wav d_mic.wav d_mic.ogg d_ref.wav"
    assert paired(tmp_path, files.split(), suffix=".wav") == [
        "a_mic.wav has no reference",
        "b_ref.wav has no microphone",
        "c_mic.wav has several references: c_lpb.wav, c_ref.wav",
        *["several microphones would become d_clean.wav"] * 2,
    ]


@pytest.fixture
def corpus(tmp_path):
    """Three pairs, of which the second is broken."""
    for name in ("a", "b", "day/c"):
        write_pair(tmp_path / "in", f"{name}_mic.wav", f"{name}_ref.wav")
    (tmp_path / "in" / "b_mic.wav").write_text("broken")
    return tmp_path / "in"


def statuses(folder, **options):
    with ThreadPoolExecutor(2) as executor:
        records = rtaec.cancel_folder(folder, folder / "out", executor=executor, **options)
    return [record["status"] for record in records]


def logged(folder):
    lines = (folder / "out" / "results.jsonl").read_text().splitlines()
    return sorted((Path(r["mic"]).name[0], r["status"]) for r in map(json.loads, lines))


def test_it_goes_on_past_a_bad_pair_and_resumes(corpus):
    assert statuses(corpus) == ["done", "failed", "done"]
    assert logged(corpus) == [("a", "done"), ("b", "failed"), ("c", "done")]
    assert is_as_clean_pair(read(corpus / "out" / "day" / "c_clean.wav"))

    write_pair(corpus, "b_mic.wav", "b_ref.wav")
    with (corpus / "out" / "results.jsonl").open("a") as log:
        log.write('{"status": "do')
    written = (corpus / "out" / "a_clean.wav").stat().st_mtime_ns
    assert statuses(corpus) == ["skipped", "done", "skipped"]
    assert (corpus / "out" / "a_clean.wav").stat().st_mtime_ns == written
    assert logged(corpus) == [("a", "done"), ("b", "done"), ("c", "done")]

    assert statuses(corpus, force=True, twice=True) == ["done"] * 3
    assert len(logged(corpus)) == 3
    assert not is_as_clean_pair(read(corpus / "out" / "a_clean.wav"))


@pytest.mark.parametrize(
    "line",
    [
        b"[" * 100000,
        b"\xff\0",
        b"null",
        b'{"status": "done"}',
        b'{"status": "done", "mic": 5}',
        b'{"status": "done", "mic": null, "ref": null}',
        b'{"status": "dome", "mic": "a_mic.wav"}',
    ],
    ids=lambda line: ascii(line[:40]),
)
def test_a_damaged_line_of_the_log_is_dropped_and_the_others_kept(tmp_path, line):
    write_pair(tmp_path, "a_mic.wav", "a_ref.wav", seconds=2)
    assert statuses(tmp_path) == ["done"]
    intact = (log := tmp_path / "out" / "results.jsonl").read_bytes()
    log.write_bytes(line + b"\n" + intact)
    assert statuses(tmp_path) == ["skipped"] and log.read_bytes() == intact


def test_a_folder_of_stereo_calls_is_cleaned_in_place_and_resumed(tmp_path):
    for name in ("a.wav", "day/b_mic.flac"):
        write(tmp_path / name, np.column_stack(pair()))
    with pytest.raises(ValueError, match="--ref-channel"):
        rtaec.cancel_folder(tmp_path, tmp_path, pattern=("x*", "y*"))
    with ThreadPoolExecutor(1) as executor:
        for status in ("done", "skipped"):
            records = rtaec.cancel_folder(tmp_path, tmp_path, ref_channel=2, executor=executor)
            assert [record["status"] for record in records] == [status] * 2
    assert is_as_clean_pair(read(tmp_path / "a_clean.wav"))
    assert is_as_clean_pair(read(tmp_path / "day" / "b_mic_clean.flac"))


def test_audio_files_that_are_passed_over_are_named(corpus):
    for name in ("day/talk.M4A", "x_microphone.wav", "notes.txt"):
        (corpus / name).touch()
    with pytest.warns(UserWarning, match=r"passed over.*: day/talk.M4A, x_microphone.wav$"):
        assert statuses(corpus, ref_channel=1) == ["done", "failed", "done"]


@needs_symlinks
def test_a_linked_subfolder_is_cleaned_once_and_other_links_are_named(tmp_path):
    for name in ("in/z/a", "elsewhere/b", "beside/c"):
        write_pair(tmp_path, f"{name}_mic.wav", f"{name}_ref.wav", seconds=2)
    links = {"in/alias": "in/z", "in/first": "elsewhere", "in/second": "elsewhere"}
    links |= {"in/up": ".", "elsewhere/back": "in", "in/gone": "nowhere", "in/self": "in/self"}
    for link, target in (links | {"in/to_output": "in/out"}).items():
        (tmp_path / link).symlink_to(tmp_path / target, target_is_directory=True)
    (tmp_path / "in" / "out").mkdir()
    with pytest.warns(UserWarning) as warned:
        assert statuses(tmp_path / "in") == ["done"] * 2
    assert names(tmp_path / "in" / "out") == ["first", "results.jsonl", "z"]
    named = sorted(str(warning.message).split()[2].strip("/,") for warning in warned)
    assert named == ["alias", "first/back", "gone", "second", "self", "up"]


def test_a_subfolder_that_cannot_be_read_is_named(corpus, monkeypatch):
    def scandir(path, usual=os.scandir):  # no mode keeps the superuser out
        if Path(path).name == "day":
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return usual(path)

    monkeypatch.setattr(os, "scandir", scandir)
    with pytest.warns(UserWarning, match="passed over day/, .*Permission denied"):
        assert statuses(corpus) == ["done", "failed"]
    with pytest.raises(ValueError, match=r"holds no recordings.*passed over day/"):
        statuses(corpus, pattern=("c_mic*", "c_ref*"))


@pytest.mark.parametrize("error", [MemoryError(), BrokenExecutor("Killed"), OSError("no room")])
def test_every_error_names_its_file_once(corpus, monkeypatch, error):
    def fail(job):
        raise error

    for name in ("d_mic.wav", "d_mic.ogg", "d_ref.wav", "e_ref.wav"):
        (corpus / name).touch()
    monkeypatch.setattr(batch.Job, "run", fail)
    with ThreadPoolExecutor(1) as executor:
        records = rtaec.cancel_folder(corpus, corpus / "out", suffix=".wav", executor=executor)
    files = [Path(record["mic"] or record["ref"]).name for record in records]
    assert [one["error"].count(file) for one, file in zip(records, files, strict=True)] == [1] * 6


def test_a_script_needs_no_main_guard(tmp_path):
    write_pair(tmp_path / "in", "a_mic.wav", "a_ref.wav")
    script = "import rtaec\nprint('once')\nprint(rtaec.cancel_folder('in', 'out')[0]['status'])"
    (tmp_path / "script.py").write_text(script)
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    assert printed.split() == ["once", "done"]


@needs_symlinks
def test_an_output_never_lands_on_the_input_of_another_pair(corpus):
    (corpus / "out").mkdir()
    (corpus / "out" / "a_clean.wav").symlink_to(corpus / "b_mic.wav")
    assert statuses(corpus, force=True)[0] == "failed"
    assert (corpus / "b_mic.wav").read_text() == "broken"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tail_ms": 1e9}, "tail_ms"),
        ({"pattern": ("mic", "ref")}, r"needs one \*"),
        ({"pattern": ("x*", "y*")}, "holds no recordings"),
        ({"suffix": "wma"}, "cannot be written"),
        ({"mic_raw": "s16"}, "raw form"),
        ({"jobs": 0}, "jobs"),
        ({"offset_s": float("inf")}, "offset"),
    ],
)
def test_what_would_fail_every_pair_is_refused_at_once(corpus, options, message):
    with pytest.raises(ValueError, match=message):
        rtaec.cancel_folder(corpus, corpus / "out", **options)
    assert "out" not in names(corpus)


def test_all_cores_are_used_by_default(corpus, monkeypatch):
    asked = []

    def spy(work, items, jobs):
        asked.append(jobs)
        yield from ()

    monkeypatch.setattr(batch, "on_processes", spy)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 2, 5}, raising=False)
    rtaec.cancel_folder(corpus, corpus / "out")
    assert asked == [usable_cores()] == [3]


@needs_posix("SIGKILL and SIGCONT")
def test_an_item_that_kills_its_worker_fails_alone():
    harmless, fatal = signal.SIGCONT, signal.SIGKILL  # each worker signals only itself
    outcomes = on_processes(signal.raise_signal, [harmless, fatal, harmless, harmless], jobs=2)
    died = [(item, isinstance(future.exception(), BrokenExecutor)) for item, future in outcomes]
    assert sorted(died) == [(fatal, True), *[(harmless, False)] * 3]
    alone = dict(on_processes(signal.raise_signal, [fatal, harmless], jobs=1))
    assert alone[harmless].exception() is None and "Killed" in str(alone[fatal].exception())


def test_a_dask_cluster_does_the_work(corpus):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1}
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        executor = client.get_executor(pure=False)
        records = rtaec.cancel_folder(corpus, corpus / "out", executor=executor)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) == 3
    assert [record["status"] for record in records] == ["done", "failed", "done"]
    assert "b_mic.wav: cannot be read" in records[1]["error"]
    assert is_as_clean_pair(read(records[0]["output"]))
