"""Saving a long run as it goes, so that it can go on after an interruption."""

import hashlib
import pickle
from collections.abc import Sequence
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from time import monotonic

import cloudpickle

from hivmix.capacity import usable_cores
from hivmix.errors import InputError
from hivmix.files.output import replacing
from hivmix.interventions.base import Intervention
from hivmix.model import Model
from hivmix.scenario.scenario import Scenario

_MARK = b"hivmix checkpoint "
_SHORTEST_INTERVAL = 60  # seconds
_WORK_FOR_EACH_SAVE = 20  # saving takes no more than one part in this of the time


class Checkpoint:
    """A file that holds one run's latest state. It is a pickle, for this version and this run alone."""

    def __init__(
        self, path: str | PathLike[str], scenario: Scenario, interventions: Sequence[Intervention]
    ) -> None:
        self._path = Path(path).expanduser()
        own = [(type(each).__qualname__, vars(each)) for each in interventions]
        run = hashlib.sha256(scenario.to_yaml().encode() + cloudpickle.dumps(own))
        self._header = _MARK + f"{version('hivmix')} {run.hexdigest()}\n".encode()
        self._next_save = monotonic() + _SHORTEST_INTERVAL
        if self._path.is_dir() or not self._path.parent.is_dir():
            raise InputError(
                f"The checkpoint must be a file in a folder that exists, and {self._path} is not."
            )

    def resume(self, threads: int | None) -> Model | None:
        """Return the saved model, if there is one, ready to go on with this many threads."""
        if not self._path.exists():
            return None
        with self._path.open("rb") as file:
            if (header := file.readline(len(self._header))) != self._header:
                what = "is of another run or version" if header.startswith(_MARK) else "is not a checkpoint"
                raise InputError(f"{self._path} {what}. Choose another file, or delete it.")
            try:
                model: Model = pickle.load(file)
            except (EOFError, pickle.UnpicklingError):
                raise InputError(f"{self._path} is damaged. Delete it to start again.") from None
        model._simulation.engine.threads.most = threads or usable_cores()
        return model

    def keep(self, model: Model) -> None:
        """Save the model if that is due. The last save stays whole until this one is."""
        if (began := monotonic()) >= self._next_save and model.running:
            with replacing(self._path) as file:
                file.write(self._header)
                cloudpickle.dump(model, file, protocol=pickle.HIGHEST_PROTOCOL)
            self._next_save = monotonic() + max(
                _SHORTEST_INTERVAL, _WORK_FOR_EACH_SAVE * (monotonic() - began)
            )

    def discard(self) -> None:
        """Remove the file, once the run is over."""
        self._path.unlink(missing_ok=True)
