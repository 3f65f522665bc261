import sys

import pytest


@pytest.fixture
def restless_threads():
    """With a GIL, threads take turns at every chance, and not only every 5 ms."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(usual)
