"""Many calls of one function, here, in local processes or on a cluster, with each result saved as it comes.

Ensembles, sweeps, comparisons and calibration all run this way.
"""

import builtins
import dataclasses
import gc
import hashlib
import json
import re
import threading
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, Self

import cloudpickle
import numpy as np
import pandas as pd
import psutil

from hivmix.errors import InputError, InputWarning
from hivmix.experiments.pools import Pool, open_pool
from hivmix.experiments.store import Caution, Store, Tables, pack

_MOST_FAILURES_SHOWN = 10
_ROWS_IN_A_BATCH = 20_000
_BYTES_WORTH_COLLECTING = 20_000_000

# Neither catching warnings nor numba's default threading is safe on two threads of one process.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Task:
    """One call of a job's function.

    Attributes:
        key: Stands for everything that the result depends on: see `content_key`.
        parameters: A few values that tell people which run this is.
        argument: What the function is called with.
    """

    key: str
    parameters: Mapping[str, Any]
    argument: Any


@dataclass(frozen=True)
class Failure:
    """A task that gave no result."""

    parameters: Mapping[str, Any]
    reason: str
    traceback: str = field(default="", repr=False)

    def __str__(self) -> str:
        settings = ", ".join(f"{name}={value}" for name, value in self.parameters.items())
        return f"The run{f' with {settings}' if settings else ''} failed: {self.reason}"


@dataclass(frozen=True)
class Outcomes:
    """A job's results. Iterating gives `(parameters, tables)` in task order, read from disk one at a time.

    Attributes:
        failures: The tasks that gave no result, in task order. Iteration leaves them out.
        resumed: How many tasks were found finished in the store.
    """

    failures: list[Failure]
    resumed: int
    _finished: list[tuple[Mapping[str, Any], str]] = field(repr=False)
    _store: Store = field(repr=False)

    def __len__(self) -> int:
        return len(self._finished)

    def __iter__(self) -> Iterator[tuple[Mapping[str, Any], Tables]]:
        return ((parameters, self._store.load(name)) for parameters, name in self._finished)

    @property
    def titles(self) -> list[str]:
        """The names of the first result's tables."""
        return self._store.titles(self._finished[0][1]) if self._finished else []

    def split(self, parameter: str) -> dict[Any, "Outcomes"]:
        """Return the finished tasks for each value of a parameter."""
        parts: dict[Any, Outcomes] = {}
        for task in self._finished:
            parts.setdefault(task[0][parameter], Outcomes([], 0, [], self._store))._finished.append(task)
        return parts

    def table(self, name: str) -> pd.DataFrame:
        """Stack one table from every result, with the task's parameters as its first columns."""
        parts = []
        for parameters, file in self._finished:
            part = self._store.load(file, name)[name]
            for key in reversed([key for key in parameters if key not in part.columns]):
                part.insert(0, key, [parameters[key]] * len(part))
            parts.append(part)
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def batches(self, name: str) -> Iterator[pd.DataFrame]:
        """Give one table of every result, a few results at a time, without the tasks' parameters."""
        parts, rows = [], 0
        for number, (_, file) in enumerate(self._finished, 1):
            parts.append(self._store.load(file, name)[name])
            rows += len(parts[-1]) + 200  # even an empty table takes room
            if rows >= _ROWS_IN_A_BATCH or number == len(self):
                yield pd.concat(parts, ignore_index=True)
                parts, rows = [], 0


class Runner:
    """Workers that stay up from one job to the next, as calibration's rounds need. Use it in a `with` block.

    Args:
        workers: How many local processes. With 1, tasks run in this process.
        cluster: The address of a Dask scheduler, whose workers are used instead.
        store: A folder that keeps finished results, so that the same call resumes. By default a temporary
            one, which lasts as long as the outcomes do.
    """

    def __init__(
        self, *, workers: int = 1, cluster: str | None = None, store: str | PathLike[str] | None = None
    ) -> None:
        self._store = Store(store)
        self._pool = open_pool(workers, cluster)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.close()

    def run(
        self,
        function: Callable[[Any], Tables],
        tasks: Iterable[Task],
        *,
        progress: Callable[[int, int], None] | None = None,
        total: int | None = None,
    ) -> Outcomes:
        """Call `function(task.argument)` for each task that is not in the store already.

        A task that fails is warned of and the others go on. If all fail, the first one's error is raised.
        `total` is the number of tasks, for `progress`, when they come from a generator.
        """
        total = len(tasks) if isinstance(tasks, Sized) else total
        job = _Job(function, self._pool, self._store)

        def show_progress() -> None:
            if progress:
                done = len(job.order) - len(job.running) - len(job.suspects)
                progress(done, max(total or 0, len(job.order)))

        show_progress()
        for task in tasks:
            job.start(task)
            job.collect()
            show_progress()
            while job.is_retrying or len(job.running) >= self._pool.capacity:
                job.collect(block=True)
                show_progress()
        while job.running:
            job.collect(block=True)
            show_progress()
        return job.outcomes()


def run_tasks(
    function: Callable[[Any], Tables],
    tasks: Iterable[Task],
    *,
    workers: int = 1,
    cluster: str | None = None,
    store: str | PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    total: int | None = None,
) -> Outcomes:
    """Run one job on workers of its own. `Runner` and `Runner.run` describe the arguments."""
    with Runner(workers=workers, cluster=cluster, store=store) as runner:
        return runner.run(function, tasks, progress=progress, total=total)


def content_key(*parts: object) -> str:
    """Hash plain data, arrays, dataclasses and pydantic models, the same in every process. Order counts."""
    return hashlib.sha256(json.dumps(parts, default=_as_plain_data).encode()).hexdigest()


def code_key(code: object) -> str:
    """Hash functions, and instances of classes, so that a script's next run finds the same key."""
    pickled = cloudpickle.dumps(code)
    # Cloudpickle tags each class that a script defined with a random name, new in each process.
    for tag in list(getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID", ())):
        pickled = pickled.replace(tag.encode(), b"")
    return content_key(pickled)


def _as_plain_data(value: Any) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, bytes):
        return hashlib.sha256(value).hexdigest()
    kind = type(value).__qualname__
    if hasattr(value, "model_dump"):
        return [kind, value.model_dump()]
    if dataclasses.is_dataclass(value):
        return [kind, {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}]
    raise TypeError(f"A {kind} has no stable key. Pass the data that defines it.")


@dataclass(frozen=True)
class _Fault:
    """Why a task failed, as text, because not every exception survives the trip from a worker."""

    reason: str
    traceback: str = ""
    is_bad_input: bool = False


def _attempt(function: Callable[[Any], Tables], argument: object) -> bytes | _Fault:
    """Run one task, wherever that is, and return its tables and cautions ready for the store."""
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            memory = psutil.Process().memory_info().rss
            tables = function(argument)
            # A Mesa model refers to itself, so finished ones would pile up until a full collection.
            if psutil.Process().memory_info().rss > memory + _BYTES_WORTH_COLLECTING:
                gc.collect()
        return pack(
            tables, list(dict.fromkeys((each.category.__name__, str(each.message)) for each in caught))
        )
    except InputError as error:
        return _Fault(str(error), traceback.format_exc(), is_bad_input=True)
    except Exception as error:
        return _Fault(f"{type(error).__name__}: {error}", traceback.format_exc())


class _Job:
    """The book-keeping of one job. Of a finished task it keeps only the parameters and a file name."""

    def __init__(self, function: Callable[[Any], Tables], pool: Pool, store: Store) -> None:
        self.function, self.pool, self.store = function, pool, store
        self.order: list[tuple[Mapping[str, Any], str]] = []
        self.running: dict[Future, tuple[str, Task]] = {}
        # A worker's death may be the fault of a task beside this one, so each gets a second try, alone.
        self.suspects: list[tuple[str, Task]] = []
        self.retried: set[str] = set()
        self.started: set[str] = set()
        self.faults: dict[str, _Fault] = {}
        self.cautions: set[Caution] = set()
        self.resumed = 0

    @property
    def is_retrying(self) -> bool:
        return bool(self.suspects) or any(name in self.retried for name, _ in self.running.values())

    def start(self, task: Task) -> None:
        name = self.store.name(self.function, task.key)
        self.order.append((task.parameters, name))
        if name in self.started:
            return
        self.started.add(name)
        if self.store.holds(name):
            self.resumed += 1
            self.repeat_cautions(name)
        else:
            self.submit(name, task)

    def submit(self, name: str, task: Task) -> None:
        self.running[self.pool.submit(_attempt, self.function, task.argument)] = name, task

    def collect(self, *, block: bool = False) -> None:
        # Windows cannot interrupt a wait that has no time limit.
        finished, _ = wait(self.running, timeout=1 if block else 0, return_when=FIRST_COMPLETED)
        # Results come first, so that they are saved even if another task finds the pool gone.
        for future in sorted(finished, key=lambda each: each.cancelled() or each.exception() is not None):
            name, task = self.running.pop(future)
            result = self.pool.result(future)
            if isinstance(result, bytes):
                self.store.save(name, result)
                self.repeat_cautions(name)
            elif result is None and name not in self.retried:
                self.suspects.append((name, task))
            else:
                self.faults[name] = result or _Fault("its process was killed, perhaps for lack of memory.")
        if self.suspects and not self.running:
            name, task = self.suspects.pop()
            self.retried.add(name)
            self.submit(name, task)

    def repeat_cautions(self, name: str) -> None:
        for category, message in self.store.cautions(name):
            # A sweep's runs may each give one warning with other figures in it.
            if (kind := (category, re.sub(r"\b\d[\d.,e+-]*", "0", message))) not in self.cautions:
                self.cautions.add(kind)
                known = {**vars(builtins), "InputWarning": InputWarning}
                warnings.warn(message, known.get(category, UserWarning), stacklevel=2)

    def outcomes(self) -> Outcomes:
        finished = [(parameters, name) for parameters, name in self.order if name not in self.faults]
        faults = [(parameters, self.faults[name]) for parameters, name in self.order if name in self.faults]
        failures = [Failure(parameters, fault.reason, fault.traceback) for parameters, fault in faults]
        if failures and not finished:
            first = faults[0][1]
            message = f"No run succeeded. {failures[0]}"
            if first.is_bad_input:
                raise InputError(message)
            raise RuntimeError(f"{message}\n\n{first.traceback}") if first.traceback else OSError(message)
        for failure in failures[:_MOST_FAILURES_SHOWN]:
            warnings.warn(str(failure), InputWarning, stacklevel=3)
        if len(failures) > _MOST_FAILURES_SHOWN:
            warnings.warn(f"In all, {len(failures):,} of {len(self.order):,} runs failed.", InputWarning, 3)
        return Outcomes(failures, self.resumed, finished, self.store)
