"""What a run of a `Program` costs beyond the program's own time.

python -m benchmarks.speed.program
"""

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


def _milliseconds(call) -> float:
    start = time.perf_counter()
    call()
    return (time.perf_counter() - start) * 1000 / RUNS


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
            print(f"{form:22} {np.median(extra):5.1f} ms a run")


if __name__ == "__main__":
    main()
