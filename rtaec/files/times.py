"""Times in warnings."""

MOST_LISTED = 8  # in one warning


def clock(seconds: float) -> str:
    """A time as a player shows it: 1:02.5, or 1:00:02.5."""
    minutes, tenths = divmod(round(10 * max(seconds, 0)), 600)
    head = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)
    return f"{head}:{tenths / 10:04.1f}"


def span(start_s: float, end_s: float) -> str:
    return f"{clock(start_s)} to {clock(end_s)}"


def listed(items: list[str]) -> str:
    more = f" and {len(items) - MOST_LISTED} more" if len(items) > MOST_LISTED else ""
    return ", ".join(items[:MOST_LISTED]) + more
