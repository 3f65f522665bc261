"""Which channels of an input are the microphones, and which the reference."""

from typing import NamedTuple

from rtaec.base.channel_numbers import channel_indices
from rtaec.live.command.plan import Plan
from rtaec.live.errors import DeviceError
from rtaec.live.flow.lineup import Columns

# ALSA's plugins and sound servers claim this many channels or more, whatever stands behind them.
CLAIMED_CHANNELS = 32


class Choice(NamedTuple):
    opened: int  # channels of the stream
    columns: Columns


def mic_choice(plan: Plan, label: str, count: int) -> Choice:
    """Of an input with `count` channels. Unless named, they are the first that are no reference."""
    refs = channel_indices(plan.ref_channel, count, label) if plan.loopback else []
    if plan.mic_channel is not None:
        mics = channel_indices(plan.mic_channel, count, label)
    else:
        mics = [index for index in range(count) if index not in refs][: plan.mic_channels]
    if refs and (len(mics) < plan.mic_channels or set(mics) & set(refs)):
        raise DeviceError(
            f"{label} has {count} channel(s), and microphone and reference each need their own"
        )
    if len(mics) < plan.mic_channels:
        raise DeviceError(f"{label} has {count} channel(s), not {plan.mic_channels}")
    if plan.mic_channel is None and not refs:
        return Choice(plan.mic_channels, None)
    return Choice(_opened(mics + refs, count), mics)


def ref_choice(plan: Plan, label: str, count: int) -> Choice | None:
    """None if no channel is named."""
    if plan.ref_channel is None:
        return None
    refs = channel_indices(plan.ref_channel, count, label)
    return Choice(_opened(refs, count), refs)


def _opened(indices: list[int], count: int) -> int:
    """All that there are: asked for fewer, a sound system may mix them."""
    return count if count < CLAIMED_CHANNELS else max(indices) + 1
