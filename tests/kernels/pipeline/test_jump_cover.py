"""Which hops the cover mutes, given what the stages have seen."""

import pytest

from rtaec_kernels.pipeline import jump_cover
from rtaec_kernels.pipeline.jump_cover import JumpCover, Sound, note_jump, update_cover

HOP_S = 0.008
CANCELLED = Sound(False, True, True, True, -1.0, 0.0)
TALK = Sound(True, True, True, True, 0.1, 1.0)
JUMPED = TALK._replace(likeness=0.9)


def muted(cover, sound, hops):
    count = 0
    for _ in range(hops):
        update_cover(cover, sound)
        count += cover.covering
    return count


@pytest.fixture
def wary():
    cover = JumpCover(HOP_S)
    note_jump(cover)
    assert muted(cover, CANCELLED, 100) == 0
    return cover


def test_a_talker_loses_nothing_in_a_call_without_jumps():
    assert muted(JumpCover(HOP_S), TALK, 100) == 0


def test_after_a_jump_a_talker_loses_the_first_hops_once(wary):
    assert muted(wary, TALK, 50) == jump_cover.JUDGING_HOPS
    assert muted(wary, CANCELLED, 10) + muted(wary, TALK, 50) == 0


def test_a_sound_that_the_network_doubts_is_judged_for_longer_but_under_a_ninth_of_a_second(wary):
    hops = muted(wary, TALK._replace(near_end=0.7), 50)
    assert 2 * jump_cover.JUDGING_HOPS < hops < 1 / 9 / HOP_S


def test_a_certain_echo_is_muted_again_in_its_next_syllable_until_its_delay_is_found(wary):
    faint = TALK._replace(likeness=0.4)
    assert muted(wary, JUMPED, 8) + muted(wary, TALK, 5) == 8
    assert muted(wary, faint, 5) == 5
    note_jump(wary)
    muted(wary, TALK, 10)
    assert muted(wary, faint, 5) == 0


def test_a_jump_shows_that_a_new_sound_was_no_talker_but_leaves_an_earlier_talker_alone(wary):
    muted(wary, TALK, 15)
    note_jump(wary)
    assert muted(wary, TALK, 15) == jump_cover.JUDGING_HOPS
    talking = JumpCover(HOP_S)
    muted(talking, TALK, 15)
    note_jump(talking)
    assert muted(talking, TALK, 15) == 0


def test_a_talker_loses_nothing_long_after_the_jump_or_when_no_echo_is_due(wary):
    assert muted(wary, TALK._replace(echo_is_due=False), 20) == 0
    muted(wary, CANCELLED, round(jump_cover.WARY_S / HOP_S))
    assert muted(wary, TALK, 20) == 0


def test_an_echo_is_muted_until_it_is_cancelled_again(wary):
    assert muted(wary, JUMPED, 15) == 15
    assert muted(wary, CANCELLED, 20) < jump_cover.EXPLAINED_HOPS


def test_no_sound_is_muted_for_longer_than_a_syllable(wary):
    assert muted(wary, JUMPED, 500) * HOP_S == pytest.approx(jump_cover.LONGEST_S, abs=HOP_S)


def test_an_echo_that_may_still_be_queued_is_muted_but_not_a_headset_s_talker():
    speaker, headset = JumpCover(HOP_S), JumpCover(HOP_S)
    speaker.blind = headset.blind = True
    assert muted(speaker, TALK, 15) == 15
    assert muted(headset, TALK._replace(has_echo=False, echo_is_due=False), 15) == 0


def test_before_a_room_is_known_gaps_mute_the_echo_but_only_so_much_in_a_call():
    cover, unknown, counts = JumpCover(HOP_S), TALK._replace(knows_room=False), []
    for _ in range(5):
        cover.gap_s = 0.0
        counts.append(muted(cover, unknown, 200))
    assert counts[0] * HOP_S == pytest.approx(jump_cover.SEARCH_S, abs=2 * HOP_S)
    assert sum(counts) * HOP_S == pytest.approx(jump_cover.MOST_SEARCHED_S, abs=2 * HOP_S)
