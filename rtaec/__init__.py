"""rtaec: a real-time acoustic echo canceller."""
