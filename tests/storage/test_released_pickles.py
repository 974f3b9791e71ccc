"""Pickles name classes by their module, so moving a class must not strand them."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest

FROZEN = Path(__file__).parent / "released" / "version3.pickle.gz"
PICKLES = pickle.loads(gzip.decompress(FROZEN.read_bytes()))


@pytest.mark.parametrize("kind", PICKLES)
def test_a_released_pickle_predicts_as_it_did(kind):
    pickled, expected = PICKLES[kind]
    model = pickle.loads(pickled)
    np.testing.assert_allclose(model.predict([[0.2], [0.7]], return_std=True), expected, rtol=1e-6)
    assert np.isfinite(model.predict_quantile([[0.5]], 0.9)).all()
