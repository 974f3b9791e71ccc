from ._sites import argument_maker, rows_of

__all__ = ["argument_maker", "rows_of"]
