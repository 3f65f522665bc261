"""Output that goes to the null device, to a reader that leaves, or into a narrow code page."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from recordings import names, run, started, write_pair

RAW = "cancel", "mic.wav", "ref.wav", "-o", "-"


@pytest.fixture(autouse=True)
def in_a_folder_with_a_pair(tmp_path, monkeypatch):
    write_pair(tmp_path)
    monkeypatch.chdir(tmp_path)


def test_a_piped_input_is_not_taken_for_the_null_device():
    with started("cancel", "-", "ref.wav", "-o", os.devnull, "--json") as process:
        printed, errors = process.communicate(Path("mic.wav").read_bytes())
    assert process.returncode == 0, errors
    assert json.loads(printed)["erle_db"] > 20 and names(Path()) == ["mic.wav", "ref.wav"]


def test_the_null_device_is_not_taken_for_a_terminal():
    with started(*RAW, stdout=subprocess.DEVNULL) as process:
        assert b"echo removed" in process.communicate()[1] and process.returncode == 0


def test_a_batch_says_that_the_null_device_is_no_folder():
    write_pair(Path(), "a_mic.wav", "a_ref.wav")
    result = run("batch", ".", "-o", os.devnull)
    assert result.exit_code == 1 and "is a pipe or a device, not a folder" in result.stderr


def test_a_reader_that_leaves_ends_the_command_without_a_message():
    with started(*RAW) as process:
        process.stdout.close()
        assert b"error" not in process.stderr.read().lower() and process.wait() == 1


def in_code_page(page, *arguments):
    with started(*arguments, env=os.environ | {"PYTHONIOENCODING": page}) as process:
        printed, errors = process.communicate()
    assert process.returncode == 0, errors
    return printed


def test_a_batch_names_files_that_the_code_page_cannot_spell():
    write_pair(Path("in"), "звонок_mic.wav", "звонок_ref.wav")
    record = json.loads(in_code_page("cp1252", "batch", "in", "-o", "out"))
    assert record["status"] == "done" and Path(record["output"]).name == "звонок_clean.wav"


def test_the_benchmark_is_printed_in_a_code_page_without_its_units():
    flags = "--engines kalman --rates 16000 --block-ms 10 --seconds 1"
    assert b"Times in \\xb5s" in in_code_page("cp932", "bench", *flags.split())
