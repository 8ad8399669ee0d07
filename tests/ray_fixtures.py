"""One embedded Ray for the whole test session, since starting one takes seconds."""

import pytest


@pytest.fixture(scope="session")
def pool():
    """A pool of two workers. While it lives, every `connect` in this process borrows its Ray."""
    from vsbbo_cluster import connect

    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("RAY_ADDRESS", raising=False)
        with connect(workers=2) as shared:
            yield shared
