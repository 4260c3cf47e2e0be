"""What saves time across the suite: fewer collections of garbage, and workers that are used again."""

import gc

import pytest

_ALLOCATIONS_PER_COLLECTION = 20_000  # Python's 700 would take a tenth of the suite's time


def pytest_configure():
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)


def pytest_collection_finish():
    gc.collect()
    gc.freeze()  # the libraries and the tests are here to stay


@pytest.fixture(scope="session")
def idle_workers():
    executors = []
    yield executors
    for executor in executors:
        executor.shutdown()


@pytest.fixture
def warm_workers(idle_workers, monkeypatch):
    """Hand worker processes on from job to job, since each takes seconds to load the engine."""
    from hivmix.experiments.pools import _Processes

    class Warm(_Processes):
        def __init__(self, workers):
            super().__init__(workers)
            self._idle = idle_workers

        def close(self):
            self._idle = []
            super().close()

    monkeypatch.setattr("hivmix.experiments.pools._Processes", Warm)
