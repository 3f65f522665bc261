"""Cancellers in several threads. `scripts/check_threads` runs these on a Python with no GIL."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import rtaec
from interpreting import memory_of, needs_compiler
from rtaec import scene
from rtaec_kernels.base.entry_point import entry_point
from rtaec_kernels.base.jit import kernel
from rtaec_kernels.base.state import Floats, State, zeros
from rtaec_kernels.base.vectors import fill
from streams import RATE, both_filters, heard

pytestmark = pytest.mark.usefixtures("restless_threads")

HOP = RATE // 100
FAR = scene.voice("far", RATE, 8)


def side_by_side(*tasks):
    start = threading.Barrier(len(tasks))
    with ThreadPoolExecutor(len(tasks)) as pool:
        futures = [pool.submit(lambda task=task: (start.wait(), task())[1]) for task in tasks]
        return [future.result() for future in futures]


def taken_while(aec, play):
    """The reference that `process` takes while `play` runs, less the silence of an empty queue."""
    played, mic = threading.Event(), np.zeros(97, np.float32)

    def listen():
        taken = []
        while not played.is_set() or aec._queue.queued > 0:
            aec.process(mic)
            taken.append(aec._ref[: len(mic), 0].copy())
        return np.concatenate(taken)

    def play_all():
        try:
            play()
        finally:
            played.set()

    taken, _ = side_by_side(listen, play_all)
    return taken[taken != 0]


def test_playback_and_process_lose_and_reorder_no_sample():
    aec = rtaec.EchoCanceller(RATE, max_delay_ms=0)
    sent = np.arange(1, 320_001, dtype=np.float32) / 2**19

    def play():
        for block in sent.reshape(-1, 40):
            aec.playback(block)
            while aec._queue.queued > 100:  # the two meet where the queue runs empty
                pass

    assert np.array_equal(taken_while(aec, play), sent)


def test_what_was_stopped_never_comes_back_and_what_follows_is_whole():
    aec = rtaec.EchoCanceller(RATE, max_delay_ms=0)
    sent = np.arange(1, 1_000_001, dtype=np.float32).reshape(-1, 500) / 2**20

    def play():
        for block in sent:
            aec.stop_playback()
            aec.playback(block)

    taken = taken_while(aec, play)
    assert (np.diff(taken) > 0).all() and np.array_equal(taken[-500:], sent[-1])


def call_with_a_stall(aec, seed):
    """Capture loses a second, so that the queue has to search for the echo."""
    mic = heard(FAR, seed=seed).astype(np.float32).reshape(-1, HOP)
    aec.playback(FAR)
    return np.concatenate([aec.process(block) for block in (*mic[:200], *mic[300:])])


@both_filters
def test_cancellers_in_threads_give_what_each_gives_alone(filter):
    def task(seed):
        return lambda: call_with_a_stall(rtaec.EchoCanceller(RATE, filter=filter), seed)

    tasks = [task(seed) for seed in range(4)]
    assert np.array_equal(side_by_side(*tasks), [alone() for alone in tasks])


@both_filters
def test_what_cancellers_share_is_never_written(filter):
    def arrays(aec):
        states = aec._engine.pipeline, aec._queue._queue
        return [array for state in states for array in memory_of(state).values()]

    one, other = (rtaec.EchoCanceller(RATE, filter=filter, denoise=True) for _ in range(2))
    call_with_a_stall(other, 1)
    before = [array.tobytes() for array in arrays(other)]
    call_with_a_stall(one, 0)
    assert one._queue.moved
    assert all(array.tobytes() == old for array, old in zip(arrays(other), before, strict=True))


class Tally(State):
    calls: int
    delay: Floats

    def __init__(self):
        self.delay = zeros(256)


@kernel
def count(tally, mic, ref, out):
    calls = tally.calls
    fill(tally.delay, 1.0)
    tally.calls = calls + int(tally.delay[calls % 256])


@needs_compiler
def test_of_two_threads_that_enter_one_state_at_once_only_one_gets_in():
    tally, enter, block = Tally(), entry_point(count, Tally), np.zeros(1, np.float32)

    def calls_that_got_in():
        calls = 0
        for _ in range(300_000):
            with contextlib.suppress(RuntimeError):
                enter(tally, block, block, block)
                calls += 1
        return calls

    assert sum(side_by_side(calls_that_got_in, calls_that_got_in)) == tally.calls
