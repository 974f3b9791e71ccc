"""The calls that lead to a decision. They serve one output or several."""

from abc import ABC
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd

from .._base.arguments import generator, whole_number
from .._base.threads import blas_threads_for
from .._base.types import Seed
from .._data.arrays import check_points
from .._fit.mixture import Mixture
from .._questions.suggest import suggest_runs


class Questions(ABC):
    """Checks arguments and hands them to the mixtures that :meth:`_outputs` gives."""

    _mixture: Mixture

    def _require_fit(self) -> None:  # noqa: B027
        """Raise unless there is a fit to answer from."""

    def _outputs(self) -> Mapping[str, Mixture]:
        """A mixture for each output. They agree on the inputs' names and the levels' positions."""
        return {self._mixture.design.output.name: self._mixture}

    @contextmanager
    def _asking(self) -> Iterator[Mapping[str, Mixture]]:
        self._require_fit()
        outputs = self._outputs()
        with blas_threads_for(max(len(mixture.sites) for mixture in outputs.values())):
            yield outputs

    def suggest(
        self, n_runs: int, random_state: Seed = 0, *, candidates: Any = None
    ) -> pd.DataFrame:
        """Plan the ``n_runs`` further runs that most reduce the integrated prediction variance.

        Parameters
        ----------
        n_runs : int
        random_state : int, Generator or None
        candidates : array or DataFrame, optional
            The only rows that may be run, which are also where the prediction matters.

        Returns
        -------
        DataFrame
            The input columns, then ``replications``, which sums to ``n_runs``. A row either
            repeats a site exactly or opens a new one within the inputs' range.
        """
        n_runs = whole_number("n_runs", n_runs, 1)
        with self._asking() as outputs:
            mixtures = list(outputs.values())
            inputs, rows = mixtures[0].inputs, None
            if candidates is not None:
                inputs.check(rows := check_points(candidates, inputs, type(self).__name__))
                if not len(rows):
                    raise ValueError("candidates has no rows. Give some, or leave it out.")
            x, counts = suggest_runs(mixtures, n_runs, rows, generator(random_state))
        return inputs.table(x, {"replications": counts})
