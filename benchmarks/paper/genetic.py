"""The paper preset's search against pymoo's genetic algorithm, on the same likelihood."""

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from scipy.linalg import cho_factor, solve_triangular
from scipy.spatial.distance import cdist

from bayes_sk._kriging.parameters import SIGMA2, Layout, theta

from ..harness import SCENARIOS, options, preset, publish, repeat, timed
from ..scenarios import PAPER


class NegatedLikelihood(ElementwiseProblem):
    """Dense algebra, written apart from the library's, with β held at least squares."""

    def __init__(self, data) -> None:
        low, high = Layout(theta(data.x.shape[1]), SIGMA2).box.T
        super().__init__(n_var=len(low), xl=low, xu=high)
        self.sites, self.noise = data.x, np.diag(data.noise)
        self.residual = data.y - data.basis @ np.linalg.lstsq(data.basis, data.y)[0]

    def _evaluate(self, x, out, *args, **kwargs) -> None:
        z = self.sites * np.exp(x[:-1] / 2)
        cov = np.exp(x[-1] - np.minimum(cdist(z, z, "sqeuclidean"), 60)) + self.noise
        try:
            chol = cho_factor(cov, lower=True, check_finite=False)[0]
        except np.linalg.LinAlgError:
            out["F"] = 1e12
            return
        white = solve_triangular(chol, self.residual, lower=True, check_finite=False)
        out["F"] = np.log(chol.diagonal()).sum() + (white @ white + len(z) * np.log(2 * np.pi)) / 2


def experiment(case: str, seed: int) -> list[dict]:
    scenario = SCENARIOS[case]
    runs = scenario.data(seed)
    preset(scenario).fit(*runs)  # warm-up
    model, ours = timed(preset(scenario).fit, *runs)
    held = preset(scenario, optimizer=None, theta=model.theta_, sigma2=model.sigma2_)
    selection = timed(held.fit, *runs)[1]
    design = model._fit.design
    problem = NegatedLikelihood(design.data(model._fit.columns))
    result, theirs = timed(minimize, problem, GA(pop_size=50), ("n_gen", 60), seed=seed)
    gap = model.log_likelihood_ - design.output.log_density_out(-result.F[0], scenario.k)
    return [{"gap": gap, "speed": theirs / ours, "selection": selection / (ours - selection)}]


def main() -> None:
    settings = options(__doc__, experiments=10)
    rows = repeat("genetic", experiment, [scenario.name for scenario in PAPER], settings)
    gaps = rows["gap"]
    verdict = (
        f"Our log likelihood is within 0.05 of its own, or above, in {(gaps > -0.05).sum()} of "
        f"{len(gaps)} fits, and at worst {-gaps.min():.2f} below.\nAt the median it takes "
        f"{rows['speed'].median():.0f} times as long as our whole fit, in which choosing the terms "
        f"costs {rows['selection'].median():.2f} of the search."
    )
    publish("paper-genetic", verdict, settings.publish)


if __name__ == "__main__":
    main()
