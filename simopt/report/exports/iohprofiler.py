"""A study in the IOHprofiler format, which IOHanalyzer and iohinspector read."""

import json
import re
from pathlib import Path
from typing import IO, Any

import numpy as np

from simopt.report.files import replacing
from simopt.result import TRACE_COLUMNS
from simopt.study.analysis.outcomes import Outcome, describe, outcomes_of, varied_keys, worst_if_nan
from simopt.study.data import StudyData

_FORMAT_VERSION = "0.3.18"
_FIRST_OWN_ID = 101  # clear of BBOB's 1 to 24
_MOST_INSTANCES = 2**16 - 1


def write_iohprofiler(data: StudyData, folder: Path) -> list[Path]:
    """One index and one data file a cell. Keys outside [problem] name the algorithm."""
    keys = [key for key in varied_keys(data) if not key.startswith("problem")]
    ids: dict[str, int] = {}
    written = []
    for outcome in (outcome for outcome in outcomes_of(data) if outcome.runs):
        cell, problem = outcome.cell, outcome.cell.scenario["problem"]
        name = problem.get("name") or "objective"
        # Dimensions are told apart by the format itself; every other swept key makes a function.
        variant = [key for key in varied_keys(data) if key not in keys and key != "problem.dim"]
        own_id = ids.setdefault(f"{name} {describe(cell, variant)}", _FIRST_OWN_ID + len(ids))
        bbob = re.fullmatch(r"bbob-(\d+)", name)
        function_id = int(bbob[1]) if bbob and variant in ([], ["problem.name"]) else own_id
        stem = f"IOHprofiler_f{function_id}_cell{cell.index}"
        table = folder / "data" / f"{stem}.dat"
        with replacing(table) as draft, draft.open("w", encoding="ascii", newline="\n") as file:
            runs = [_write_run(file, data, outcome, int(r)) for r in outcome["repeat"]]
        method = cell.scenario["algorithm"].get("name") or "method"
        index = {
            "version": _FORMAT_VERSION,
            "suite": "simopt",
            "function_id": function_id,
            "function_name": describe(cell, variant) or name,
            "maximization": outcome.sign(outcome.measure) < 0,
            # Not as experiment attributes, whose text iohinspector evaluates as Python.
            "algorithm": {"name": describe(cell, keys) or method, "info": data.name},
            "attributes": ["evaluations", "raw_y"],
            "scenarios": [{"dimension": problem["dim"], "path": f"data/{stem}.dat", "runs": runs}],
        }
        with replacing(folder / f"{stem}.json") as draft:
            draft.write_text(json.dumps(index, indent=1), encoding="ascii")
        written += [folder / f"{stem}.json", table]
    # Readers take every index in the folder, so those of an earlier export must go.
    for stale in set(folder.rglob("IOHprofiler_f*_cell*.*")) - set(written):
        stale.unlink()
    return written


def _write_run(file: IO[str], data: StudyData, outcome: Outcome, repeat: int) -> dict[str, Any]:
    samples, sign = data.samples(outcome.cell, repeat), outcome.sign(outcome.measure)
    counts = samples[:, TRACE_COLUMNS.index("evaluations")].astype(int)
    scores = worst_if_nan(sign * samples[:, TRACE_COLUMNS.index(outcome.measure)])
    # Readers find a run's start by its evaluation 1, and a first step may evaluate many points.
    found = {1: np.inf} | dict(zip(np.maximum(counts, 1).tolist(), scores.tolist(), strict=True))
    last, best_at, best = max(found), 1, np.inf
    file.write("evaluations raw_y\n")
    for count, score in found.items():
        if score < best or count in (1, last):
            file.write(f"{count} {sign * score!r}\n")
        if score < best:
            best_at, best = count, score
    point = data.source.point(outcome.cell.index, repeat)
    return {
        "instance": repeat % _MOST_INSTANCES + 1,
        "evals": last,
        "best": {"evals": best_at, "y": sign * best, "x": [] if point is None else point.tolist()},
    }
