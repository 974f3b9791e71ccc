"""The scores of every method, output and design, gathered into tables."""

import numpy as np
import pandas as pd

BASELINE = "scikit-learn"
SCORES = ["error", "coverage", "impossible", "run_loss", "seconds"]


def by_output(rows: pd.DataFrame, score: str) -> pd.DataFrame:
    """Outputs by methods: the mean over the designs."""
    means = rows.groupby(["output", "method"])[score].mean().unstack()
    return means.loc[rows["output"].unique(), rows["method"].unique()].astype(float)


def overall(rows: pd.DataFrame) -> pd.DataFrame:
    error, coverage, impossible, run_loss, seconds = (by_output(rows, name) for name in SCORES)

    def ratio(table: pd.DataFrame) -> pd.Series:
        return np.exp(np.log(table.div(table[BASELINE], axis=0)).mean())

    return pd.DataFrame(
        {
            "Error ratio": ratio(error),
            "Outputs won": error.eq(error.min(axis=1), axis=0).sum(),
            "Mean coverage": coverage.mean(),
            "Least coverage": coverage.min(),
            "Outputs with impossible means": (impossible > 0).sum(),
            "Run loss": np.exp(np.log(run_loss).mean()),
            "Time ratio": ratio(seconds),
        }
    )


def errors(rows: pd.DataFrame) -> pd.DataFrame:
    aside = set(rows["output"][rows["held_aside"]])
    return by_output(rows, "error").rename(lambda name: f"`{name}`" + " (aside)" * (name in aside))
