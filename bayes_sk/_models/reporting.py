"""The call that hands a study to someone who does not code."""

from os import PathLike
from typing import Any


class Reporting:
    def report(self, path: str | PathLike[str], *answers: Any, title: str | None = None) -> None:
        """Write one HTML file that works offline, for someone who does not code.

        It has the verdict in plain words, the answers, the inputs that matter, and controls that
        move the inputs within the fitted range and show the prediction with its bands. The
        controls use a compact copy of the model, and the page says how close that is.

        Parameters
        ----------
        path : str or path-like
            The file, such as ``"study.html"``. An existing report is replaced whole.
        *answers
            Results of :meth:`optimize`, :meth:`find_threshold`, :meth:`trade_off` or
            :meth:`infer_inputs`, in the order to show them. Any other DataFrame is shown as it is.
        title : str, optional
        """
        from .._report.page import Output, write_report  # matplotlib is slow to load
        from .emulator_base import by_output  # which is built on this class
        from .surrogate import describe

        model: Any = self
        model._require_fit()
        outputs = {}
        for name, one in by_output(model).items():
            about = describe(one)
            outputs[name] = Output(one, about.inputs, about.sites, about.bounds)
        listed = [own for a in answers for own in (a if isinstance(a, list | tuple) else [a])]
        write_report(path, outputs, [own for own in listed if own is not None], title)
