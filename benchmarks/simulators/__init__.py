"""The library beside its peers on simulators that other people wrote.

Once their runs are cached, ``cases()`` needs neither the simulators nor the peers.
"""

from .data import Case, cases

__all__ = ["Case", "cases"]
