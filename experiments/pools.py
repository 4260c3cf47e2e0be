"""The three places where tasks can run, behind one interface."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from typing import Any, Protocol

import cloudpickle
import loky
import psutil

from hivmix.errors import InputError, InputWarning

CONNECT_SECONDS = 5


class Pool(Protocol):
    """Somewhere to run calls that raise nothing and never return None."""

    @property
    def capacity(self) -> int:
        """How many calls may be unfinished at once."""

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        """Start a call."""

    def result(self, future: Future) -> Any:
        """Return a finished call's result, or None if its worker died."""

    def close(self) -> None:
        """Abandon unfinished calls and let the workers go."""


def open_pool(workers: int, cluster: str | None) -> Pool:
    """Return the cluster if there is an address, and otherwise local processes: this one, if only 1."""
    if cluster is not None:
        return _Cluster(cluster)
    if not isinstance(workers, int) or workers < 1:
        raise InputError(f"workers must be a whole number, 1 or more, not {workers!r}.")
    return _ThisProcess() if workers == 1 else _Processes(workers)


class _ThisProcess:
    capacity = 1

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        future: Future = Future()
        future.set_result(function(*arguments))
        return future

    def result(self, future: Future) -> Any:
        return future.result()

    def close(self) -> None:
        pass


class _Processes:
    """Fresh local interpreters. Loky starts them without running the user's script again.

    Each has an executor of its own, because a worker's death ends every call in its executor.
    """

    def __init__(self, workers: int) -> None:
        self.capacity = workers
        self._idle: list[loky.ProcessPoolExecutor] = []
        self._busy: dict[Future, loky.ProcessPoolExecutor] = {}

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        call = _sealed(function, arguments)
        while True:
            if not self._idle:
                self._idle.append(loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),)))
            executor = self._idle.pop()
            with _ctrl_c_held(), suppress(BrokenExecutor):  # A worker may have died while it was idle.
                future = executor.submit(_call_sealed, call)
                self._busy[future] = executor
                return future

    def result(self, future: Future) -> Any:
        executor = self._busy.pop(future)
        if isinstance(future.exception(), BrokenExecutor):
            executor.shutdown(kill_workers=True)
            return None
        self._idle.append(executor)
        return future.result()

    def close(self) -> None:
        for executor in self._busy.values():
            executor.shutdown(kill_workers=True)
        for executor in self._idle:
            executor.shutdown()


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Put off Ctrl-C. A worker started meanwhile inherits this, and so cannot be interrupted as it loads."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(parent_id: int) -> None:
    """Leave Ctrl-C to the parent, and stop when the parent does, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


class _Cluster:
    """A Dask cluster. Results come back here to be saved, so its workers need not share our disk."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                'Running on a cluster needs Dask. Install it with: pip install "dask[distributed]"'
            ) from None
        self._address = address
        self._worker_died = distributed.KilledWorker
        try:
            self._client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at '{address}' ({error}). Start one with 'dask scheduler', "
                "and give the address that it prints."
            ) from None
        self._executor = self._client.get_executor(pure=False)
        threads = self._client.nthreads()
        if not threads:
            warnings.warn(f"The cluster at {address} has no workers yet. Waiting for some.", InputWarning, 2)
        elif max(threads.values()) > 1:
            warnings.warn(
                "A Dask worker does one run at a time, whatever its threads. "
                "To use every core, start workers with --nworkers N --nthreads 1.",
                InputWarning,
                stacklevel=2,
            )

    @property
    def capacity(self) -> int:
        # Workers come and go. Some calls are kept queued, which is also what makes an adaptive cluster grow.
        return 2 * len(self._client.nthreads()) + 8

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        return self._executor.submit(_call_sealed, _sealed(function, arguments))

    def result(self, future: Future) -> Any:
        if future.cancelled():
            raise ConnectionError(f"Lost the Dask scheduler at {self._address}.")
        return None if isinstance(future.exception(), self._worker_died) else future.result()

    def close(self) -> None:
        self._client.close()


def _sealed(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    """Pickle a call, with any class or function that a script or notebook defined."""
    try:
        return cloudpickle.dumps((function, arguments))
    except Exception as error:
        raise InputError(
            f"A run cannot be sent to another process: {error}. Keep open files, locks and connections "
            "out of it, or use one worker."
        ) from None


def _call_sealed(call: bytes) -> Any:
    try:
        function, arguments = cloudpickle.loads(call)
    except (ImportError, AttributeError) as error:
        raise InputError(f"A worker lacks code that the run needs: {error}. Install it there too.") from None
    return function(*arguments)
