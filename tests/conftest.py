"""Hypothesis draws the same few examples on every run, and never judges by the clock."""

import gc

from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_collection_finish():
    """What the test modules import lives to the end, so the garbage collector need not walk it."""
    gc.freeze()
