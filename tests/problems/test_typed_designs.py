import numpy as np
import polars as pl
import pytest
from scipy import stats

from bayes_sk import Categorical, Integer, Real
from bayes_sk.problems import latin_hypercube, simulate

INPUTS = {
    "rate": Real(0.01, 100, log=True),
    "servers": Integer(3, 9),
    "policy": Categorical(["FIFO", "LIFO", "SIRO"]),
    "batch": stats.binom(2, 0.5),
}


@pytest.mark.parametrize("seed", range(10))
def test_designs_balance_decades_whole_numbers_and_levels(seed):
    X = latin_hypercube(INPUTS, 20, seed)
    assert np.floor(np.log10(X.rate)).value_counts().to_dict() == {-2: 5, -1: 5, 0: 5, 1: 5}
    assert sorted(X.servers.value_counts()) == [2] + [3] * 6
    assert sorted(X.policy.value_counts()) == [6, 7, 7]
    assert X.batch.value_counts().to_dict() == {0: 5, 1: 10, 2: 5}
    assert (X.servers.min(), X.servers.dtype.kind, X.batch.dtype.kind) == (3, "i", "i")


@pytest.mark.parametrize("levels", [["1", "2"], [1, 2.5], [1, 2, "all"], [False, True], [4, 8]])
def test_levels_reach_the_simulator_as_they_were_declared(levels):
    seen = []
    sites = latin_hypercube({"k": Categorical(levels)}, len(levels))
    simulate(lambda x, rng: seen.append(x["k"]) or 0.0, sites, named=True)
    assert sorted(map(repr, seen)) == sorted(map(repr, levels))


def test_simulate_takes_names_and_gives_a_column_an_output():
    def simulator(x, rng):
        return {"slots": len(range(x["servers"])), "wait": 1.5 if x["policy"] == "a" else None}

    sites = pl.DataFrame({"servers": [2, 5], "policy": ["a", "b"]})
    X, y = simulate(simulator, sites, [1, 2], named=True)
    assert X.to_dict("list") == {"servers": [2, 5, 5], "policy": ["a", "b", "b"]}
    assert y.fillna(-1).to_dict("list") == {"slots": [2, 5, 5], "wait": [1.5, -1, -1]}


def test_rows_of_numbers_and_text_keep_their_numbers():
    _, y = simulate(lambda x, rng: x[0] * len(x[1]), [[2, "abc"], [3, "de"]])
    assert y.tolist() == [6, 6]


def test_a_list_of_levels_is_told_to_be_a_categorical():
    with pytest.raises(ValueError, match="Categorical of its levels"):
        latin_hypercube({"policy": ["FIFO", "LIFO"]}, 4)
