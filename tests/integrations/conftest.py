import pytest


@pytest.fixture
def said():
    """What rtaec writes to pipecat's log."""
    logger, messages = pytest.importorskip("loguru").logger, []
    sink = logger.add(messages.append, level="WARNING", filter="rtaec")
    yield messages
    logger.remove(sink)
