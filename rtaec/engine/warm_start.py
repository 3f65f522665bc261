"""Reads a profile from an engine, and starts a new engine from one."""

from dataclasses import astuple, fields

import numpy as np

from rtaec.engine.abstract import Engine, is_offered
from rtaec.engine.loudspeaker import LimiterSettings, LoudspeakerSettings, check_settings
from rtaec.engine.overload import offer_overload, read_overload
from rtaec.engine.profile_file import BASES, Profile, blank_profile
from rtaec_kernels.delay import clock_drift
from rtaec_kernels.pipeline.echo_path import REMEMBER_HOPS
from rtaec_kernels.pipeline.profile_trial import CERTAIN, OFFERED


def take_profile(engine: Engine) -> Profile:
    options, ms = engine.options, 1000 / engine.options.samplerate
    microphones = engine.pipeline.microphones
    taps = max(engine.length(own, own.channel.path.matcher.known) for own in microphones)
    shape = options.mic_channels, options.ref_channels, taps
    profile = blank_profile(options.samplerate, BASES[engine.basis], shape)
    for m, own in enumerate(microphones):
        path, guard, overload = own.channel.path, own.channel.guard, own.channel.overload
        if path.matcher.known:
            place = path.room_delay, path.room_peak_tap, path.room_spread
        elif path.choice.found or guard.converged:  # it has never worked well: take it as it is
            place = path.delay_line.delay, path.choice.peak_tap, path.choice.spread
        else:
            continue
        profile.rooms[m] = engine.room(own, path.matcher.known)[:, :taps]
        profile.overloads[m] = read_overload(overload, options.samplerate, is_offered(own))
        profile.delay_ms[m] = (place[0] - engine.early) * ms
        profile.peak_ms[m], profile.spread_ms[m] = place[1] * ms, place[2] * ms
        profile.drift_ppm[m] = 1e6 * (path.profile.drift if is_offered(own) else path.drift.rate)
        for s, settings in enumerate(engine.loudspeakers(own)):
            profile.limiters[m, s] = astuple(settings.limiter) if settings.limiter else 0
            profile.curves[m, s, : len(settings.coefficients)] = settings.coefficients
            profile.scales[m, s] = settings.scale
            profile.gains[m, s] = settings.makeup, settings.gain
    return profile


def _settings(profile: Profile, m: int, s: int) -> LoudspeakerSettings:
    names, limiter = [f.name for f in fields(LimiterSettings)], profile.limiters[m, s].tolist()
    terms = None if profile.basis == "piecewise" else 3
    settings = LoudspeakerSettings(
        limiter=LimiterSettings(**dict(zip(names, limiter, strict=True))) if any(limiter) else None,
        makeup=profile.gains[m, s, 0],
        scale=profile.scales[m, s],
        coefficients=tuple(profile.curves[m, s, :terms]),
        gain=profile.gains[m, s, 1],
    )
    check_settings(settings, len(settings.coefficients))
    return settings


def give_profile(engine: Engine, profile: Profile) -> None:
    """The engine, a new one, uses all of it from when it recognises the room."""
    per_ms, same_basis = profile.samplerate / 1000, profile.basis == BASES[engine.basis]
    for m, own in enumerate(engine.pipeline.microphones):
        settings = [_settings(profile, m, s) for s in range(engine.options.ref_channels)]
        room, path = np.zeros((len(settings), engine.taps), np.float32), own.channel.path
        room[:, : profile.rooms.shape[2]] = profile.rooms[m, :, : engine.taps]
        if not room.any():
            continue
        engine.expect(own, room, settings if same_basis else [])
        offer_overload(own.channel.overload, profile.samplerate, profile.overloads[m])
        path.matcher.taps[:, : engine.taps] = room[:, : path.matcher.taps.shape[1]]
        path.matcher.known = path.matcher.stale = True
        path.profile.step, path.due_hops = OFFERED, REMEMBER_HOPS
        reach = path.delay_line.longest + engine.taps
        path.room_delay = np.clip(profile.delay_ms[m] * per_ms + engine.early, -reach, reach)
        path.room_peak_tap = np.clip(profile.peak_ms[m] * per_ms, 0, engine.taps)
        path.room_spread = np.clip(profile.spread_ms[m] * per_ms, 0, path.room_peak_tap)
        fastest = clock_drift.LARGEST
        path.profile.drift = np.clip(profile.drift_ppm[m] / 1e6, -fastest, fastest)


def rewind(engine: Engine, earlier: Engine) -> None:
    """Start a new engine on the recording that `earlier` has been through: the delay is known."""
    give_profile(engine, take_profile(earlier))
    for own, old in zip(engine.pipeline.microphones, earlier.pipeline.microphones, strict=True):
        channel, before, path = own.channel, old.channel, own.channel.path
        channel.dc, channel.rumble = before.dc, before.rumble
        channel.suppressor.noise = before.suppressor.noise
        path.room_delay -= (
            path.profile.drift * before.hops * engine.framing.hop + before.path.jumped
        )
        if is_offered(own):
            path.profile.step = CERTAIN
