"""What is made of simulated calls, with each examination waited for."""

import itertools
import time
from contextlib import closing

import numpy as np
import pytest

from rtaec import Diagnosis, EchoCanceller, scene
from rtaec.live.diagnosis import examiner
from rtaec.live.diagnosis.diagnoser import Diagnoser

RATE, BLOCK, SECONDS = 16000, 800, 20
FAR, NEAR = scene.voice("far", RATE, SECONDS), 0.5 * scene.voice("near", RATE, SECONDS)
NOISE, STEADY = scene.noise(SECONDS * RATE, -70), scene.noise(SECONDS * RATE, -25, 1)
FIRST_HALF = np.arange(len(FAR)) < len(FAR) // 2


def echo(delay_ms=30, sound=FAR, **room):
    response = scene.room(RATE, delay_ms=delay_ms, **room)
    return 0.5 * scene.convolve(scene.loudspeaker(sound), response) + NOISE


def later(sound, ms):
    return np.pad(sound, (ms * RATE // 1000, 0))[: len(sound)]


def verdicts(mic, ref, played=False, **options):
    """The first of each diagnosis in turn."""
    aec, seen = EchoCanceller(RATE, **options), []
    diagnoser = Diagnoser(aec._engine, played, lambda lag_s: False)
    with closing(diagnoser.examiner) as own:
        for blocks in zip(*(x.astype("f").reshape(-1, BLOCK, 1) for x in (mic, ref)), strict=True):
            aec.process(*blocks)
            diagnoser.add(*blocks)
            while own.busy and own._thread.is_alive():
                time.sleep(0.001)
            seen.append(diagnoser.verdict)
    return [next(run) for _, run in itertools.groupby(seen, lambda one: one.diagnosis)]


def diagnoses(*arguments, **options):
    return [verdict.diagnosis for verdict in verdicts(*arguments, **options)]


@pytest.mark.parametrize(
    "mic, ref",
    [
        (echo() + NEAR, FAR),
        (echo(950, rt60_ms=800, direct_db=-5), FAR),
        (echo(1, direct_db=15) + NEAR * ~FIRST_HALF, FAR),
        (echo() * FIRST_HALF, FAR),
        (echo(sound=FAR * ~FIRST_HALF), FAR * ~FIRST_HALF),
        (echo(sound=STEADY), STEADY),
    ],
    ids=[
        "double talk",
        "a distant hall",
        "a dry laptop",
        "muted halfway",
        "a quiet wait",
        "a steady sound",
    ],
)
def test_a_healthy_call_has_none(mic, ref):
    assert diagnoses(mic, ref) == [None]


@pytest.mark.parametrize(
    "mic, ref, cause",
    [
        (echo() * ~FIRST_HALF, FAR, Diagnosis.MICROPHONE_SILENT),
        (echo(), FAR * ~FIRST_HALF, Diagnosis.REFERENCE_SILENT),
        (echo(sound=FAR * ~FIRST_HALF) + NEAR, FAR, Diagnosis.NO_ECHO),
    ],
)
def test_it_ends_when_its_cause_does(mic, ref, cause):
    assert diagnoses(mic, ref) == [None, cause, None]


@pytest.mark.parametrize(
    "mic, ref, cause, option",
    [
        (echo(), later(FAR, 100), Diagnosis.REFERENCE_LATE, "early_ms"),
        (echo(), later(FAR, 900), Diagnosis.REFERENCE_LATE, "early_ms"),
        (echo(direct_db=25), later(FAR, 200), Diagnosis.REFERENCE_LATE, "early_ms"),
        (echo(1300), FAR, Diagnosis.ECHO_LATE, "max_delay_ms"),
        (echo(4000), FAR, Diagnosis.ECHO_LATE, "max_delay_ms"),
    ],
)
def test_the_value_that_is_advised_mends_it(mic, ref, cause, option):
    _, (diagnosis, advice) = verdicts(mic, ref)
    assert diagnosis is cause
    advised = {option: float(advice.rpartition(f"({option}=")[2].rstrip(")"))}
    assert diagnoses(mic, ref, **advised) == [None]


@pytest.mark.parametrize("played", [False, True])
def test_a_microphone_that_is_played_back_is_never_taken_for_a_late_reference(played):
    """The advice for that would cancel the talker."""
    mic = NEAR + NOISE
    found = diagnoses(mic, FAR + later(mic, 200), played)
    assert found == [None, Diagnosis.REFERENCE_HOLDS_MICROPHONE]


def test_a_talker_on_whom_the_filter_starts_to_converge_is_no_echo():
    """At this start the two voices agree by chance, though never enough to be tracked."""
    frames, start = 17 * RATE, 111496
    mic = 0.5 * scene.voice("near", RATE, 60)[:frames] + scene.noise(frames, -70)
    assert diagnoses(mic, np.pad(FAR, (start, 0))[:frames], played=True)[-1] is Diagnosis.NO_ECHO


def test_a_cable_from_the_streams_own_output_is_an_echo():
    assert diagnoses(later(FAR, 30), FAR, played=True) == [None]


def test_an_examination_that_fails_is_logged_once_and_the_later_ones_count(monkeypatch, caplog):
    failures, examine = [MemoryError(), ValueError("no luck")], examiner.examine

    def fail_twice(*arguments):
        if failures:
            raise failures.pop()
        return examine(*arguments)

    monkeypatch.setattr(examiner, "examine", fail_twice)
    assert diagnoses(NOISE, FAR) == [None, Diagnosis.NO_ECHO]
    (record,) = caplog.records
    assert record.name == "rtaec" and "no luck" in record.message
