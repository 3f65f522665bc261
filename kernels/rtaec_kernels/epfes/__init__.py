"""The particle filter, which knows nothing of audio."""
