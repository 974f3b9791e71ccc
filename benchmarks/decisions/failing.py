"""The runs that a campaign loses where the simulator fails."""

import numpy as np
import pandas as pd

from bayes_sk import run_campaign

from ..harness import markdown, options, publish, repeat

BUDGET = 160
# The chance that a run at (a, b) fails.
REGIONS = {
    "Where a > 0.8": lambda a, b: a > 0.8,
    "Where a + b > 1.5": lambda a, b: a + b > 1.5,
    "In a central disc of radius 0.25": lambda a, b: np.hypot(a - 0.5, b - 0.5) < 0.25,
    "Where a > b": lambda a, b: a > b,
    "One time in five, anywhere": lambda a, b: 0.2,
}


def experiment(region: str, seed: int) -> list[dict]:
    def simulator(x: np.ndarray, rng: np.random.Generator) -> float:
        if rng.random() < REGIONS[region](*x):
            raise RuntimeError("The run failed.")
        return rng.normal(np.sin(3 * x[0]) + x[1] ** 2, 0.1)

    inputs = {"a": (0, 1), "b": (0, 1)}
    runs = run_campaign(simulator, inputs, BUDGET, random_state=seed, progress=False).runs
    return [{"lost": int(runs["y"].isna().sum())}]


def main() -> None:
    settings = options(__doc__, experiments=5)
    lost = repeat("failing", experiment, list(REGIONS), settings).groupby("case")["lost"]
    grid = np.meshgrid(*[(np.arange(400) + 0.5) / 400] * 2)
    even = {name: round(BUDGET * np.mean(chance(*grid))) for name, chance in REGIONS.items()}
    ranges = lost.min().astype(str) + " to " + lost.max().astype(str)
    table = pd.DataFrame({"campaign": ranges, "even design": even}).loc[list(REGIONS)]
    publish("failing-runs", markdown(table, "Runs fail"), settings.publish)


if __name__ == "__main__":
    main()
