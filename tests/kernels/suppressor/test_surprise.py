"""Which sounds are turned down when no echo is expected."""

import pytest

from rtaec_kernels.suppressor.surprise import SURPRISE_S, Surprise, weigh_surprise

HOP_S = 0.008
ECHO_ALONE = (0.9, 0.3, 0.0)


def gain(surprise, expected, probabilities):
    weigh_surprise(surprise, expected, *probabilities)
    return surprise.gain


def test_an_unexpected_echo_is_turned_down_until_the_filter_has_had_its_time():
    surprise = Surprise(HOP_S)
    assert gain(surprise, True, ECHO_ALONE) == 1
    assert gain(surprise, False, ECHO_ALONE) == 0
    gains = [gain(surprise, True, ECHO_ALONE) for _ in range(200)]
    assert gains.count(0) * HOP_S == pytest.approx(SURPRISE_S, abs=2 * HOP_S)
    assert gains[-1] == 1


@pytest.mark.parametrize("probabilities", [(0.2, 0.3, 0.0), (0.9, 0.99, 0.0), (0.9, 0.3, 0.8)])
def test_other_sounds_a_certain_talker_and_one_in_mid_sentence_are_left_alone(probabilities):
    assert gain(Surprise(HOP_S), False, probabilities) == 1
