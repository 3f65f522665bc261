"""The audio callback and its rings."""
