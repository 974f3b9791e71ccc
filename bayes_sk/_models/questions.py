"""What the calls that serve one output or several have in common."""

from abc import ABC
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from .._base.threads import blas_threads_for
from .._curves.curve import Curve
from .._data.whole_runs import WholeRuns
from .._fit.mixture import Mixture


class Questions(ABC):
    """Checks arguments and hands them to the mixtures that :meth:`_outputs` gives."""

    _mixture: Mixture

    def _require_fit(self) -> None:  # noqa: B027
        """Raise unless there is a fit to answer from."""

    def _outputs(self) -> Mapping[str, Mixture]:
        """A mixture for each output. They agree on the inputs' names and the levels' positions."""
        return {self._mixture.design.output.name: self._mixture}

    def _curves(self) -> Mapping[str, Curve]:
        """The outputs that are curves."""
        return {}

    def _whole_runs(self) -> WholeRuns | None:
        """The runs with all their outputs, if the model has kept them."""
        return None

    @contextmanager
    def _asking(self) -> Iterator[Mapping[str, Mixture]]:
        self._require_fit()
        outputs = self._outputs()
        with blas_threads_for(max(len(mixture.sites) for mixture in outputs.values())):
            yield outputs
