import functools

import pytest

from symqueue.derivations.document import comparisons


@pytest.fixture(scope="package", autouse=True)
def remembered_values():
    """Compute each side once, so that the tests of one claim share a run."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(comparisons, "value", functools.cache(comparisons.value))
        yield
