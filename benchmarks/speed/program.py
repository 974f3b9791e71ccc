"""What a run of a `Program` costs beyond the program's own time.

python -m benchmarks.speed.program
"""

import os
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_sk import Program, run_plan

RUNS = 40
ROUNDS = 5
RESULTS = {
    "a number": "{{ x }}",
    "JSON": '{"wait": {{ x }}, "draw": {{ seed }}}',
    "name=value": "wait = {{ x }}\ndraw = {{ seed }}\n",
    "a table of 100 times": "t,wait\n{% for t in range(100) %}{{ t }},{{ x + t }}\n{% endfor %}",
}


def _alone(template: Path) -> None:
    for _ in range(RUNS):
        subprocess.run(["cat", template], stdout=subprocess.DEVNULL, check=True)


def _clocks() -> np.ndarray:
    """The time that has passed, and the processor time of this process and its children."""
    return np.array([time.perf_counter(), sum(os.times()[:4])])


def _milliseconds(call) -> np.ndarray:
    start = _clocks()
    call()
    return (_clocks() - start) * 1000 / RUNS


def main() -> None:
    plan = pd.DataFrame({"x": np.linspace(0, 1, RUNS)})
    with tempfile.TemporaryDirectory() as folder:
        template = Path(folder, "result.txt")
        for form, text in RESULTS.items():
            template.write_text(text)
            program = Program(["cat", template.name], [template], timeout=60)
            extra = []
            for seed in range(ROUNDS):  # The two take turns, since a machine has slow spells.
                journal = Path(folder, f"{form} {seed}.jsonl")
                job = partial(run_plan, program, plan, path=journal, progress=False)
                extra.append(_milliseconds(job) - _milliseconds(partial(_alone, template)))
            passed, used = np.median(extra, axis=0)
            print(f"{form:22} {passed:5.1f} ms a run, and {used:4.1f} ms of processor time")


if __name__ == "__main__":
    main()
