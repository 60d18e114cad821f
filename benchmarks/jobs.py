"""Whole jobs as users wait for them, beside an earlier commit.

Usage: python -m benchmarks.jobs COMMIT [--disk TABLE] [--only NAME ...]. Each job runs in a new process, once for each
version. The times leave compilation out, unless a job says otherwise.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from . import timed_jobs
from .measures import run_python


def _run(job: str, folder: str | None, disk: str | None) -> dict[str, timed_jobs.Timing]:
    """With the package of this `folder`, or with today's."""
    imports = f"import sys; sys.path.insert(0, {folder!r})\n" if folder else ""
    lines, _, _ = run_python(
        f"{imports}from benchmarks import timed_jobs; timed_jobs.run({job!r}, {disk!r})", JAXCHEM_CACHE=""
    )
    return {name: timed_jobs.Timing(*fields) for name, fields in json.loads(lines[-1]).items()}


def _compared(now: timed_jobs.Timing, earlier: timed_jobs.Timing) -> str:
    text = f"; earlier {earlier.seconds:.3g} s{earlier.remark}, so {earlier.seconds / now.seconds:.1f} times as fast"
    if not now.values:
        return text
    found, expected = np.array(now.values), np.array(earlier.values)
    differences = np.abs(found - expected) / np.maximum(np.abs(expected), now.least)
    return f"{text}, and results within {np.nanmax(differences):.0e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--disk", help="a table of the cells of a disk")
    parser.add_argument("--only", nargs="*", choices=timed_jobs.JOBS, default=list(timed_jobs.JOBS))
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", given.commit, "jaxchem"], stdout=subprocess.PIPE, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for job in given.only:
            if job == "disk" and not given.disk:
                print("disk: skipped, as --disk is not given", file=sys.stderr)
                continue
            disk = given.disk and str(Path(given.disk).resolve())
            earlier = _run(job, folder, disk) if job in timed_jobs.BESIDE_EARLIER else {}
            for name, now in _run(job, None, disk).items():
                beside = _compared(now, earlier[name]) if name in earlier else ""
                print(f"{name}: {now.seconds:.3g} s{now.remark}{beside}", flush=True)


if __name__ == "__main__":
    main()
