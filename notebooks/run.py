"""Execute the notebooks. Fails on an error, a warning, a local path or a file over 1 MB."""

import argparse
import sys
from pathlib import Path

import arviz  # noqa: F401  ArviZ 0 gives a notice at its first import each day
import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parent


def faults(notebook: nbformat.NotebookNode) -> list[str]:
    text = nbformat.writes(notebook)
    found = [
        f"wrote to standard error: {output.text[:300]}"
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        if output.get("name") == "stderr"
    ]
    found += [f"shows the path {path}" for path in (sys.prefix, str(FOLDER.parent)) if path in text]
    return found + ["is over 1 MB"] * (len(text.encode()) > 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=sorted(FOLDER.glob("*.ipynb")))
    parser.add_argument("--save", action="store_true", help="keep the new outputs in the files")
    settings, failed = parser.parse_args(), False
    for path in settings.paths:
        notebook = nbformat.read(path, as_version=4)
        NotebookClient(notebook, timeout=900, record_timing=False).execute()
        found = faults(notebook)
        print(f"{path.name}: {'; '.join(found) or 'ok'}", flush=True)
        failed = failed or bool(found)
        if settings.save:
            nbformat.write(notebook, path)
    sys.exit(failed)


if __name__ == "__main__":
    main()
