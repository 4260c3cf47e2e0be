"""What differs between Mesa 3.3, 3.4 and 3.5, so that the model need not know."""

from collections.abc import Iterable
from typing import Any

import mesa


class MesaModel(mesa.Model):
    """Mesa's model, with the same behaviour in each version."""

    scenario: Any = None  # Hides the property of Mesa 3.5, which would tie our scenario to one model.

    def _do_step(self) -> None:
        # Mesa 3.5 books the next step only when this one succeeds. After an error or Ctrl-C, `step` would
        # do nothing, and `run` would never end.
        try:
            super()._do_step()
        except BaseException:
            self._default_schedule._schedule_next(self.time + 1)
            raise

    def _record(self, collector: mesa.DataCollector, values: Iterable[float]) -> None:
        """Add a value for each model reporter. `collector.collect` would take a tenth of a small run."""
        for series, value in zip(collector.model_vars.values(), values, strict=True):
            series.append(value)
        if hasattr(collector, "_collection_steps"):  # From Mesa 3.4, `batch_run` finds its rows by these.
            collector._collection_steps.append(self.time)
