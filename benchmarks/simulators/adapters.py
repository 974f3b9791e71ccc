"""SimOpt's models as plain functions of their factors and a seed."""

import importlib
from typing import Any


def simopt_run(model: str, factors: dict[str, Any], seed: int) -> dict[str, Any]:
    """The responses of one run of a SimOpt model, such as ``"ironore.IronOre"``.

    Factors that are not given keep SimOpt's defaults. Each seed below 2⁴⁷ has its own substream
    of each of the model's generators: equal seeds share their random numbers, and others do not.
    """
    from mrg32k3a.rust import MRG32k3a

    module, name = model.split(".")
    instance = getattr(importlib.import_module(f"simopt.models.{module}"), name)(factors)
    if unknown := factors.keys() - instance.factors.keys():  # SimOpt would ignore them
        raise ValueError(f"{model} has no factors {sorted(unknown)}: see {list(instance.factors)}")
    streams = [MRG32k3a(s_ss_sss_index=[i, int(seed), 0]) for i in range(instance.n_rngs)]
    instance.before_replicate(streams)
    return instance.replicate()[0]
