"""A Ciw queue as a campaign. Run as a script, this file is the process that a test kills."""

import os
import sys
import time
from pathlib import Path

import ciw
import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from stand_ins import dask_backend, kill_once_stalled

from bayes_sk import Categorical, FitWarning, Integer, Real, StochasticKriging, run_campaign

INPUTS = {
    "rate": Real(0.3, 1.8, log=True),
    "servers": Integer(2, 4),
    "discipline": Categorical(["FIFO", "LIFO"]),
}


def call_centre(x, rng):
    # A Dask worker's own threads draw from the global generator that ciw.seed sets.
    gaps, services = (rng.exponential(mean, 400).tolist() for mean in (1 / x["rate"], 1.0))
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential(gaps)],
        service_distributions=[ciw.dists.Sequential(services)],
        number_of_servers=[x["servers"]],
        service_disciplines=[getattr(ciw.disciplines, x["discipline"])],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(100)
    return np.mean([record.waiting_time for record in simulation.get_all_records()])


def campaign(simulator=call_centre, **options):
    return run_campaign(simulator, INPUTS, 48, batch_size=12, named=True, progress=False, **options)


@pytest.fixture(scope="module")
def whole():
    return campaign()


def test_more_servers_shorten_the_wait(whole):
    """With two servers Erlang's formula gives 1.78. The first hundred customers wait less."""
    model = StochasticKriging(INPUTS, output_bounds=(0, None))
    model.fit(whole.runs[list(INPUTS)], whole.runs["y"])
    waits = model.predict({"rate": [1.6, 1.6], "servers": [2, 4], "discipline": ["FIFO"] * 2})
    assert whole.runs.error.isna().all()
    assert waits[0] > 3 * waits[1]
    assert 0.4 < waits[0] < 2


@pytest.mark.skipif(os.name == "nt", reason="The kill is sent to a process group.")
@pytest.mark.slow
def test_a_killed_campaign_is_finished_by_a_dask_cluster(tmp_path, whole):
    pytest.importorskip("distributed")
    path = tmp_path / "j"
    kill_once_stalled(__file__, path)
    assert path.read_text().count('"value"') == 30
    with dask_backend(n_workers=2), pytest.warns(FitWarning, match="simulator's code"):
        resumed = campaign(path=path)
    assert_frame_equal(resumed.runs, whole.runs, check_exact=True)
    assert path.read_text().count('"value"') == 48


if __name__ == "__main__":
    journal, sound = Path(sys.argv[1]), call_centre

    def call_centre(x, rng):
        if journal.read_text().count('"value"') >= 30:
            journal.with_suffix(".stalled").touch()
            time.sleep(60)
        return sound(x, rng)

    campaign(call_centre, path=journal)
