"""Turn a few noisy runs of a queue into two answers, and draw them to the given file."""

import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from bayes_sk import Emulator, StochasticKriging, compare, plots, problems

QUEUE = problems.mm1_queue(run_length=1000)
LIMIT = 5.0  # on the time in the system, in mean service times
TRUE_CROSSING = 1 - 1 / LIMIT  # since the true mean is 1 / (1 - arrival rate)
BLUE, ORANGE = "#08306b", "#d55e00"


def rates(count: int) -> pd.DataFrame:
    return pd.DataFrame({"arrival_rate": np.linspace(0.3, 0.9, count)})


def draw_mean(ax, emulator, runs, found) -> None:
    plots.plot_fit(emulator, runs=runs, truth=QUEUE.mean, ax=ax)
    ax.axhline(LIMIT, color="0.3", lw=0.8)
    ax.text(0.3, LIMIT + 0.15, f"limit of {LIMIT:g}", color="0.3", va="bottom")
    reach = [[found.x - found.low], [found.high - found.x]]
    ax.errorbar(found.x, LIMIT, xerr=reach, fmt="D", color="black", ms=5, capsize=4, zorder=5)
    answer = f"At {found.x:.3f} (95% interval {found.low:.3f} to {found.high:.3f})."
    ax.annotate(
        f"{answer}\nThe truth is {TRUE_CROSSING:.3f}.",
        (found.x, LIMIT),
        (0.06, 0.72),
        textcoords="axes fraction",
        arrowprops={"arrowstyle": "->", "shrinkB": 6, "relpos": (0.8, 0)},
    )
    ax.set(title="At what load does the mean pass the limit?", xlabel="arrival rate", ylim=0)


def draw_risk(ax, emulator, fresh: int = 1000) -> None:
    grid, sites = rates(200), rates(13)
    X, y = problems.simulate(QUEUE.simulator, sites, replications=fresh, random_state=1)
    seen = pd.Series(y > LIMIT).groupby(X["arrival_rate"]).mean()
    ax.plot(grid, emulator.predict_exceedance(grid, LIMIT), color=BLUE, label="prediction")
    ax.plot(seen, "x", color=ORANGE, label=f"brute force: {fresh:,} new runs at each cross")
    ax.set(title="How often does one run pass it?", xlabel="arrival rate")
    ax.set(ylabel=f"share of runs above {LIMIT:g}", ylim=(-0.03, 1.03))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="upper left", fontsize="small", frameon=False)


def main(path: Path) -> None:
    X, y = problems.simulate(QUEUE.simulator, rates(12), replications=8, random_state=0)
    y = pd.Series(y, name="time in system")
    emulator = Emulator(output_bounds=(0, None)).fit(X, y)
    print(emulator.summary())

    model = StochasticKriging(output_bounds=(0, None)).fit(X, y)
    posterior = model.sample_posterior(progress=sys.stderr.isatty())
    models = {"emulator": emulator, "one model": model, "its posterior": posterior}
    print("\nAgainst the true mean, with 95% bands:")
    print(compare(models, rates(200), QUEUE.mean(rates(200)), of="mean").round(3))

    found = emulator.find_threshold("arrival_rate", LIMIT)
    print(
        f"\nThe mean passes {LIMIT:g} at an arrival rate of {found.x:.3f} (95% interval "
        f"{found.low:.3f} to {found.high:.3f}). The truth is {TRUE_CROSSING:.3f}."
    )

    layout = {"figsize": (10.5, 4.8), "layout": "constrained", "width_ratios": (3, 2)}
    figure, (left, right) = plt.subplots(1, 2, **layout)
    draw_mean(left, emulator, (X, y), found)
    draw_risk(right, emulator)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"Saved {path}")


if __name__ == "__main__":
    matplotlib.use("Agg")
    main(Path(sys.argv[1]))
