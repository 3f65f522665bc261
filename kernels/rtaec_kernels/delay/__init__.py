"""Delay search, clock drift, the delay line and the playback queue."""
