"""The user's voice is kept by whatever way it comes into the reference, in arrays and files."""

import functools

import numpy as np
import pytest

import rtaec
from recordings import RATE, babble, cancel_files, survey_of
from rtaec import scene

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FAR_TALKS = np.arange(24 * RATE) // (6 * RATE) % 2 == 0
FAR, USER = babble(24, "far") * FAR_TALKS, 0.5 * babble(24, "near") * ~FAR_TALKS
HISS = scene.noise(len(FAR), -66)
ECHO, TALK = slice(13 * RATE, 18 * RATE), slice(19 * RATE, 24 * RATE)


def in_room(sound, delay_ms, seed, **room):
    return scene.convolve(sound, scene.room(RATE, delay_ms=delay_ms, seed=seed, **room))


def later(sound, ms):
    return np.pad(sound, (ms * RATE // 1000, 0))[: len(sound)]


def speaker(ref, delay_ms=60):
    return USER + 0.4 * in_room(ref, delay_ms, 0) + HISS


@pytest.fixture(params=["arrays", "files"])
def fall_db(request, tmp_path):
    """Of the far end's turn, and of the user's."""

    def measure(mic, ref):
        mic, ref = 0.5 * mic, 0.5 * ref
        arrays = request.param == "arrays"
        clean = rtaec.cancel(mic, ref, RATE) if arrays else cancel_files(tmp_path, mic, ref)[1]
        return [scene.ratio_db(mic[part], clean[part]) for part in (ECHO, TALK)]

    return measure


@pytest.mark.parametrize("started_ms", [0, 700])
@pytest.mark.parametrize("gain", [0.3, 0.03])
def test_a_headset_user_whom_the_far_side_sends_back(fall_db, gain, started_ms):
    """A reference that was started later has that voice before the microphone does."""
    ref = FAR + gain * in_room(USER, 350, 1)
    assert fall_db(later(USER, started_ms) + HISS, ref)[1] < 1


def test_the_same_with_a_loudspeaker(fall_db):
    ref = FAR + 0.2 * in_room(USER, 350, 1)
    removed, lost = fall_db(speaker(ref), ref)
    assert removed > 25 and lost < 1


@pytest.mark.parametrize("through", ["mixer", "room"])
def test_a_user_who_only_talks_over_the_far_end(through):
    far = babble(24, "far")
    mic = 0.3 * USER + in_room(far, 10, 0) + HISS
    ref = far + 0.3 * (mic if through == "mixer" else in_room(0.3 * USER, 1, 1))
    assert survey_of(mic, ref).returned.path.lag_s == pytest.approx(0, abs=0.002)
    clean, faultless = (rtaec.cancel(mic, one, RATE)[TALK] for one in (ref, far))
    assert scene.ratio_db(faultless, clean) < 1


def test_a_delay_that_drops_for_a_moment_is_no_path_of_the_voice():
    far = babble(24, "far")
    echo, early = (in_room(far, delay_ms, 0) for delay_ms in (60, 35))
    echo[9 * RATE : 10 * RATE] = early[9 * RATE : 10 * RATE]
    assert survey_of(echo + HISS, far).returned is None


@pytest.mark.parametrize("delay_ms", [2, 200])
def test_the_nearer_of_two_loudspeakers_is_no_path_of_the_voice(fall_db, delay_ms):
    left, right = babble(24, "far") * FAR_TALKS, babble(24, "other") * ~FAR_TALKS
    mic = in_room(left, delay_ms, 0) + in_room(right, delay_ms + 15, 1) + HISS
    assert min(fall_db(0.4 * mic, np.column_stack([left, right]))) > 20


def test_a_mix_whose_microphone_is_compressed(fall_db):
    mic = speaker(FAR)
    level = np.sqrt(np.convolve(mic**2, np.full(800, 1 / 800), "same"))
    removed, lost = fall_db(mic, FAR + mic * np.minimum(1, (level / 0.01) ** -0.66))
    assert removed > 40 and lost < 1


def test_a_mix_whose_microphone_is_equalised_and_delayed(fall_db):
    mic = speaker(FAR)
    removed, lost = fall_db(mic, FAR + later(scene.convolve(mic, np.array([1, -0.7, 0.4])), 25))
    assert removed > 25 and lost < 1


def test_a_mix_with_a_second_microphone(fall_db):
    removed, lost = fall_db(speaker(FAR), FAR + 0.5 * in_room(USER, 3, 1))
    assert removed > 25 and lost < 1


@pytest.mark.parametrize("late_ms", [80, 500])
def test_a_late_reference_is_an_echo_all_the_same(fall_db, late_ms):
    removed, lost = fall_db(speaker(FAR), later(FAR, late_ms))
    assert removed > 25 and lost < 1


def test_a_microphone_that_the_loudspeaker_plays_stays_in_the_reference(tmp_path):
    """To take it out would leave its echo without a reference."""
    room, mic, ref = 0.3 * scene.room(RATE, delay_ms=100), USER + HISS, FAR
    for _ in range(8):  # rounds of the loop
        mic = USER + HISS + scene.convolve(ref, room)
        ref = FAR + 0.3 * later(mic, 100)
    summary, clean = cancel_files(tmp_path, 0.5 * mic, 0.5 * ref)
    streamed = rtaec.EchoCanceller(RATE).process(0.5 * mic, 0.5 * ref)
    assert not summary.unmixed and "used as it is" in summary.warnings[0]
    assert scene.ratio_db(streamed[ECHO], clean[ECHO]) > -1


@pytest.mark.parametrize("echo_ms", [6, 60])
@pytest.mark.parametrize("late_ms", [0, 300])
def test_a_second_microphone_that_is_the_drier_of_the_two(echo_ms, late_ms):
    """The user's one turn follows the far end's, as a new device would follow an old one."""
    last = np.arange(len(FAR)) >= 18 * RATE
    far, user = babble(24, "far") * ~last, USER * last
    mic = in_room(user, 1, 1) + 0.1 * in_room(far, echo_ms, 0) + HISS
    clean = rtaec.cancel(mic, later(far + in_room(user, 1, 2, direct_db=20), late_ms), RATE)
    assert scene.ratio_db(mic[ECHO], clean[ECHO]) > 20
    assert scene.ratio_db(mic[TALK], clean[TALK]) < 1


@pytest.mark.parametrize("echo_ms", [6, 15, 105])
def test_a_second_microphone_in_a_hall(fall_db, echo_ms):
    """No subtraction takes the voice out, and the suppressor errs well beyond a filter's reach."""
    in_hall = functools.partial(in_room, rt60_ms=600, direct_db=0)
    mic = in_hall(USER, 1, 2) + in_hall(FAR, echo_ms, 0) + HISS
    removed, lost = fall_db(mic, FAR + in_hall(USER, 1, 1))
    assert removed > 25 and lost < 1


def test_a_far_side_that_sends_back_the_echo_too_is_no_fault(tmp_path):
    ref = FAR
    for _ in range(4):  # rounds of the loop
        ref = FAR + 0.2 * in_room(mic := speaker(ref), 350, 1)
    summary, clean = cancel_files(tmp_path, mic, ref)
    removed, lost = (scene.ratio_db(mic[part], clean[part]) for part in (ECHO, TALK))
    assert removed > 25 and lost < 1 and not summary.warnings


@pytest.mark.parametrize("gains", [(0.5, 0.1), (0.1, 0.5)])
@pytest.mark.parametrize("delays_ms", [(30, 150), (150, 30)])
def test_a_change_of_loudspeaker_is_no_path_of_the_voice(gains, delays_ms):
    far, first = babble(24, "far"), np.arange(len(FAR)) < 12 * RATE
    old, new = (gains[k] * in_room(far, delays_ms[k], k) for k in range(2))
    assert survey_of(np.where(first, old, new) + HISS, far).returned is None
