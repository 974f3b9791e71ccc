"""The paper's twelve scenarios, by ordinary, LAR-PCE and full-PCE stochastic kriging."""

import pandas as pd
from matplotlib.figure import Figure

from bayes_sk.problems import coverage, ermse, nmae

from ..harness import SCENARIOS, geometric_mean, markdown, options, preset, publish, repeat
from ..scenarios import PAPER

METHODS = ("ordinary", "LAR", "LAR, plain LOO", "full")


def experiment(case: str, seed: int) -> list[dict]:
    scenario = SCENARIOS[case]
    runs, (points, truth) = scenario.data(seed), scenario.validation()
    overrides = [{"trend": "constant"}, {}, {"criterion": "loo"}]
    if scenario.full_degree:
        overrides.append({"trend": "full", "degree": scenario.full_degree})
    rows = []
    for method, override in zip(METHODS, overrides, strict=False):
        model = preset(scenario, **override).fit(*runs)
        low, high = model.predict_interval(points)
        mean = (low + high) / 2
        scores = {"ermse": ermse(truth, mean), "nmae": nmae(truth, mean)}
        scores |= {"coverage": coverage(truth, low, high), "terms": len(model.terms_)}
        rows.append({"method": method, **scores})
    return rows


def box_plots(rows: pd.DataFrame, measure: str) -> Figure:
    figure = Figure((10, 9.5), layout="constrained")
    for ax, scenario in zip(figure.subplots(4, 3).flat, PAPER, strict=True):
        groups = rows[rows["case"] == scenario.name].groupby("method", sort=False)[measure]
        names = [name.replace(", ", ",\n") for name, _ in groups]
        ax.boxplot([values for _, values in groups], tick_labels=names, showmeans=True,
                   meanprops={"marker": "^", "mfc": "white", "mec": "black"},
                   medianprops={"color": "black"}, flierprops={"ms": 2})  # fmt: skip
        if measure == "ermse":
            paper = [scenario.paper_ordinary, scenario.paper_lar]
            ax.plot([1.35, 2.35], paper, "<", color="#d55e00", label="the paper's mean")
        ax.set(title=scenario.name, ylabel=measure.upper(), ylim=(0, None))
    if measure == "ermse":
        figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center")
    return figure


def main() -> None:
    settings = options(__doc__, experiments=100)
    names = [scenario.name for scenario in PAPER]
    rows = repeat("reproduce", experiment, names, settings)

    def by_method(measure: str, statistic: str = "mean") -> pd.DataFrame:
        return rows.pivot_table(measure, "case", "method", statistic).loc[names, list(METHODS)]

    mean, error, local = by_method("ermse"), by_method("ermse", "sem"), by_method("nmae")
    shown = (mean.map("{:.3f}".format) + " ± " + error.map("{:.3f}".format)).where(mean.notna(), "")
    shown.insert(0, "paper: ordinary", [f"{s.paper_ordinary:.3f}" for s in PAPER])
    shown.insert(2, "paper: LAR", [f"{s.paper_lar:.3f}" for s in PAPER])
    lar = mean["LAR"] / [scenario.paper_lar for scenario in PAPER]
    plain = mean["LAR, plain LOO"] / [scenario.paper_lar for scenario in PAPER]
    ordinary = mean["ordinary"] / [scenario.paper_ordinary for scenario in PAPER]
    verdict = (
        f"Our LAR error over the paper's has a geometric mean of {geometric_mean(lar):.2f}, and is "
        f"at most {lar.max():.3f} ({lar.idxmax()}).\nWith the plain criterion these are "
        f"{geometric_mean(plain):.2f} and {plain.max():.2f}. For ordinary kriging the ratio runs "
        f"from {ordinary.min():.2f} to {ordinary.max():.2f}."
    )
    publish("paper-errors", f"{markdown(shown, 'Scenario')}\n\n{verdict}", settings.publish)

    details = by_method("terms").drop(columns="ordinary").add_prefix("terms: ")
    details["NMAE: LAR / ordinary"] = local["LAR"] / local["ordinary"]
    details["coverage: LAR"] = by_method("coverage")["LAR"]
    publish("paper-terms", markdown(details, "Scenario"), settings.publish)
    for measure in ("ermse", "nmae"):
        publish(f"paper-{measure}", box_plots(rows, measure), settings.publish)


if __name__ == "__main__":
    main()
