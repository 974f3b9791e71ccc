"""The library beside its peers on SimOpt's models and a Ciw model.

Only a whole run rewrites the docs. Every run writes its scores to build/simulators.csv. A peer that
is neither installed nor cached is skipped. Runs and the peers' answers are cached, so a change to
the library refits only the library. After upgrading a peer or changing machine, delete its folder
in the cache.

AutoEmulate is not in the `peers` extra. If its dependency `harmonic` does not build, install it
with --no-deps beside the others, since fitting does not use that.
"""

import argparse
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from ..harness import BUILD, markdown, publish
from .cache import CACHE
from .catalogue import SIMULATORS
from .data import DESIGNS, Case, cases
from .methods import OURS, PEERS, Unavailable, answer
from .scores import score
from .tables import BASELINE, errors, overall


def options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "--methods",
        nargs="+",
        choices=[*OURS, *PEERS, "peers"],
        default=[*OURS, "peers"],
        help=f"`peers` is all of them; {BASELINE} always runs, as the baseline",
    )
    add("--design-only", action="store_true", help="leave out the outputs that are held aside")
    add("--only", nargs="+", choices=[one.name for one in SIMULATORS], help="these simulators")
    add("--designs", type=int, choices=range(1, DESIGNS + 1), default=DESIGNS, help="how many")
    add("--cache", type=Path, default=CACHE, help="the folder of runs and of the peers' answers")
    found = parser.parse_args()
    wanted = {BASELINE, *found.methods, *(PEERS if "peers" in found.methods else ())}
    found.methods = [method for method in [*OURS, *PEERS] if method in wanted]
    # A trial run leaves the docs alone.
    whole = found.designs == DESIGNS and not (found.design_only or found.only)
    found.publish = whole and wanted >= {*OURS, *PEERS}
    return found


def measure(method: str, chosen: list[Case], cache: Path) -> list[dict]:
    rows = []
    for case in tqdm(chosen, desc=method, disable=None, leave=False):
        try:
            found, seconds, version = answer(method, case, cache)
            scores = score(case, found)
        except Unavailable as reason:
            print(f"Skipped {method}, which is not installed: {reason}")
            return []
        except Exception as error:
            error.add_note(f"{method} failed on {case.name}, design {case.design}.")
            raise
        about = {"output": case.name, "design": case.design, "held_aside": case.held_aside}
        rows.append({"method": method, "version": version, **about, **scores, "seconds": seconds})
    return rows


def main() -> None:
    settings = options()
    stream = cases(settings.design_only, settings.designs, settings.only, settings.cache)
    chosen = list(tqdm(stream, desc="Cases", disable=None, leave=False))
    if not chosen:
        raise SystemExit("--design-only leaves out every simulator that --only names.")
    rows = pd.DataFrame(
        row for method in settings.methods for row in measure(method, chosen, settings.cache)
    )
    BUILD.mkdir(exist_ok=True)
    rows.to_csv(BUILD / "simulators.csv", index=False)
    for aside, part in rows.groupby("held_aside"):
        name, title = ("aside", "Held aside") if aside else ("design", "Design")
        corner = f"{title}: {part['output'].nunique()} outputs"
        publish(f"simulators-{name}", markdown(overall(part), corner), settings.publish)
    used = rows[rows["method"].isin(list(PEERS))].drop_duplicates(["method", "version"])
    versions = ", ".join(used["method"] + " " + used["version"])
    seconds = rows["seconds"][rows["method"] == BASELINE].median()
    note = f"The peers were {versions}. The median time of {BASELINE} was {seconds:.2f} s."
    publish("simulators-errors", f"{markdown(errors(rows), 'Output')}\n\n{note}", settings.publish)


if __name__ == "__main__":
    main()
