"""Other libraries behind one interface, each set up as its documentation advises.

All get inputs on [0, 1] and standardised outputs, and the noise variances if they can use them.
Each imports its own library when it is called, and none imports bayes_sk.
"""

import contextlib
import io
from collections.abc import Callable

import numpy as np

Predict = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray | None]]


class Standardised:
    """Runs and their sites in standard units. ``known`` is each run's variance."""

    def __init__(self, X, y, known=None) -> None:
        X, y = np.asarray(X, float), np.asarray(y, float)
        self.low, self.span, self.shift, self.scale = X.min(0), np.ptp(X, axis=0), y.mean(), y.std()
        self.X, self.y = self.inputs(X), (y - self.shift) / self.scale
        self.sites, site, count = np.unique(self.X, axis=0, return_inverse=True, return_counts=True)
        site = site.ravel()
        self.means = np.bincount(site, self.y) / count
        variance = np.bincount(site, (self.y - self.means[site]) ** 2) / np.maximum(count - 1, 1)
        variance[variance < 1e-24] = 0.0  # tied runs, but for rounding
        if known is not None:
            variance = np.bincount(site, known) / count / self.scale**2
        typical = variance[variance > 0].mean() if variance.any() else np.nan
        self.noise = np.where(variance > 0, variance, typical) / count

    def inputs(self, X) -> np.ndarray:
        return (np.asarray(X, float) - self.low) / self.span

    def restore(self, predict: Predict, chunk: int = 500) -> Predict:
        """Predict in the data's units, in chunks."""

        def restored(X):
            x = self.inputs(X)
            means, stds = zip(
                *(predict(x[i : i + chunk]) for i in range(0, len(x), chunk)), strict=True
            )
            std = None if stds[0] is None else self.scale * np.concatenate(stds, axis=None)
            return self.shift + self.scale * np.concatenate(means, axis=None), std

        return restored


def fit_hetgpy(X: np.ndarray, y: np.ndarray, **options):
    from hetgpy import hetGP

    model = hetGP()
    with contextlib.redirect_stdout(io.StringIO()):
        model.mleHetGP(X, y, covtype="Matern5_2", **options)
    return model


def hetgpy(data: Standardised) -> Predict:
    model = fit_hetgpy(data.X, data.y)

    def predict(x):
        found = model.predict(x)
        return found["mean"], np.sqrt(np.maximum(found["sd2"], 0))

    predict.noise = lambda x: model.predict(x)["nugs"]
    return predict


def smt(data: Standardised) -> Predict:
    from smt.surrogate_models import KRG

    model = KRG(corr="matern52", use_het_noise=True, noise0=data.noise, print_global=False)
    model.set_training_values(data.sites, data.means)
    model.train()
    return lambda x: (model.predict_values(x), np.sqrt(model.predict_variances(x)))


def scikit_learn(data: Standardised, matern: bool = False) -> Predict:
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    # With its default bounds, 1e-5 to 1e5, the search often collapses to white noise.
    start = np.full(data.X.shape[1], 0.3), (0.01, 100)
    lengths = kernels.Matern(*start, nu=2.5) if matern else kernels.RBF(*start)
    kernel = kernels.ConstantKernel(1, (1e-3, 1e3)) * lengths
    model = GaussianProcessRegressor(
        kernel, alpha=data.noise, n_restarts_optimizer=3, random_state=0
    )
    model.fit(data.sites, data.means)
    return lambda x: model.predict(x, return_std=True)


def scikit_learn_matern(data: Standardised) -> Predict:
    return scikit_learn(data, matern=True)


def openturns(data: Standardised) -> Predict:
    """Sparse chaos by LARS and corrected leave-one-out, up to degree 14 at q-norm 0.7."""
    import openturns as ot

    ot.TBB.Disable()
    d = data.X.shape[1]
    enumeration = ot.HyperbolicAnisotropicEnumerateFunction(d, 0.7)
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * d, enumeration)
    size = 1
    while size < 600 and np.sum(np.array(enumeration(size)) ** 0.7) ** (1 / 0.7) < 14 + 1e-9:
        size += 1
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    algorithm = ot.FunctionalChaosAlgorithm(
        data.sites,
        data.means[:, None],
        ot.JointDistribution([ot.Uniform(0, 1)] * d),
        ot.FixedStrategy(basis, size),
        ot.LeastSquaresStrategy(selection),
    )
    algorithm.run()
    model = algorithm.getResult().getMetaModel()
    return lambda x: (np.array(model(x)), None)


def _candidates(sites: np.ndarray, degree: int) -> list:
    """At most 600 Legendre terms at q-norm 0.7, the constant first.

    LARS fails on terms that repeat each other. So one column of each one-hot set is left out,
    a degree stays below its column's number of values, and no term has two 0/1 columns.
    """
    import openturns as ot

    n, d = sites.shape
    values = np.array([len(np.unique(column)) for column in sites.T])
    ranks = [np.linalg.matrix_rank(np.c_[np.ones(n), sites[:, :i]]) for i in range(d + 1)]
    highest = np.where(np.diff(ranks) > 0, values - 1, 0)
    enumeration = ot.HyperbolicAnisotropicEnumerateFunction(d, 0.7)
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * d, enumeration)
    terms = []
    for i in range(600):
        powers = np.array(enumeration(i))
        if np.sum(powers**0.7) ** (1 / 0.7) > degree + 1e-9:
            break
        if np.all(powers <= highest) and powers[values == 2].sum() <= 1:
            terms.append(basis.build(i))
    return terms


def lars_basis(data: Standardised) -> list:
    """The terms on [-1, 1] that LARS and corrected leave-one-out choose, at the best degree."""
    import openturns as ot

    x, y = ot.Sample(2 * data.sites - 1), ot.Sample(data.means[:, None])
    criterion = ot.CorrectedLeaveOneOut()
    bases, errors = [], []
    for degree in range(1, 15):
        terms = _candidates(data.sites, degree)
        selection = ot.LeastSquaresMetaModelSelection(
            x, y, terms, range(len(terms)), ot.LARS(), criterion
        )
        selection.run()
        chosen = sorted({0, *np.flatnonzero(selection.getCoefficients()).tolist()})
        bases.append([terms[i] for i in chosen])
        errors.append(criterion.run(x, y, terms, chosen))
        if len(errors) - np.argmin(errors) > 3:  # three degrees brought no gain
            break
    return bases[np.argmin(errors)]


def openturns_kriging(data: Standardised) -> Predict:
    """Matérn 5/2 kriging of the noisy site means, with the LARS basis as its trend.

    OpenTURNS' default, the analytical amplitude, multiplies the noise by the kernel's variance.
    It is kept, since the bands cover far less without it.
    """
    import openturns as ot

    ot.TBB.Disable()
    kernel = ot.MaternModel([0.6] * data.X.shape[1], [0.3], 2.5)
    fitter = ot.GaussianProcessFitter(
        2 * data.sites - 1, data.means[:, None], kernel, ot.Basis(lars_basis(data))
    )
    fitter.setNoise(data.noise)
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    model = regression.getResult().getMetaModel()
    covariance = ot.GaussianProcessConditionalCovariance(regression.getResult())

    def predict(x):
        x = ot.Sample(2 * x - 1)
        variance = np.array(covariance.getConditionalMarginalVariance(x))
        return np.array(model(x)), np.sqrt(np.maximum(variance, 0))

    return predict


def gpboost(data: Standardised) -> Predict:
    """Scaled Vecchia with Matérn 5/2 and a constant trend: 30 neighbours to fit, 100 to predict.

    Known noise enters as weights, with the error variance held at 1. Otherwise that is estimated.
    """
    import gpboost

    (k, d), known = data.sites.shape, np.isfinite(data.noise).all()
    model = gpboost.GPModel(
        gp_coords=data.sites,
        cov_function="matern_ard",
        cov_fct_shape=2.5,
        gp_approx="vecchia",
        num_neighbors=min(30, k - 1),
        weights=1 / data.noise if known else None,
    )
    held = {"init_cov_pars": np.array([1, 1, *[0.3 * d**0.5] * d])}
    held["estimate_cov_par_index"] = np.array([0, *[1] * (d + 1)])
    model.fit(data.means, np.ones((k, 1)), params=held if known else None)
    model.set_prediction_data(num_neighbors_pred=min(100, k - 1))

    def predict(x):
        found = model.predict(
            gp_coords_pred=x, X_pred=np.ones((len(x), 1)), predict_var=True, predict_response=False
        )
        return found["mu"], np.sqrt(np.maximum(found["var"], 0))

    return predict


def autoemulate(data: Standardised) -> Predict:
    """The better of its two default Gaussian processes, untuned, and refitted to all site means.

    Its full search makes some 300 fits of six models, which is too slow to repeat.
    """
    import torch
    from autoemulate import AutoEmulate

    x, y = (torch.tensor(part, dtype=torch.float32) for part in (data.sites, data.means[:, None]))
    comparison = AutoEmulate(
        x,
        y,
        models=["GaussianProcessMatern32", "GaussianProcessRBF"],
        model_params={},
        n_bootstraps=None,
        device="cpu",
        random_seed=0,
        show_progress_bar=False,
    )
    model = comparison.fit_from_reinitialized(x, y, random_seed=0)

    def predict(x):
        mean, variance = model.predict_mean_and_variance(torch.tensor(x, dtype=torch.float32))
        return mean.double().numpy(), variance.double().sqrt().numpy()

    return predict


def gp_model(data: Standardised, basis: np.ndarray | None = None):
    """A ``pm.gp.Marginal`` with this library's priors and, given a basis, its trend."""
    import pymc as pm

    d = data.X.shape[1]
    with pm.Model() as model:
        length = pm.LogNormal("length", np.log(0.3 * np.sqrt(d)), 1, shape=d)
        cov = pm.LogNormal("sigma2", -2, 2.5) * pm.gp.cov.Matern52(d, ls=length)
        gp = pm.gp.Marginal(cov_func=cov)
        if basis is None:
            noise = pm.gp.cov.WhiteNoise(np.sqrt(data.noise))
            gp.marginal_likelihood("y", data.sites, data.means, sigma=noise)
        else:
            trend = pm.math.dot(basis, pm.Normal("beta", 0, 10, shape=basis.shape[1]))
            pm.MvNormal("y", trend, cov(data.sites) + np.diag(data.noise), observed=data.means)
    return model, gp


def plain_pymc(data: Standardised) -> Predict:
    import pymc as pm

    model, gp = gp_model(data)
    mode = pm.find_MAP(model=model, progressbar=False)

    def predict(x):
        mean, variance = gp.predict(x, point=mode, diag=True, model=model)
        return mean, np.sqrt(variance)

    return predict


PEERS = {
    "hetGPy": hetgpy,
    "SMT": smt,
    "scikit-learn": scikit_learn,
    "OpenTURNS chaos": openturns,
    "OpenTURNS kriging": openturns_kriging,
    "GPBoost": gpboost,
    "plain PyMC": plain_pymc,
}
