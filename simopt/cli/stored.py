"""`simopt plot`, `report` and `export`: the commands that work from a stored study."""

import re
from pathlib import Path

from simopt import report
from simopt.cli.terminal import say
from simopt.settings import pick
from simopt.study.data import StudyData
from simopt.study.store.reader import read_folder


def draw(place: Path, kind: str, x: str | None, y: str | None, out: Path | None) -> Path:
    data, folder = _open(place)
    if out is None or out.is_dir():
        across = x or ("messages" if kind == "convergence" else None)
        words = [kind, y, across and f"vs-{across}"]
        name = re.sub(r"[^a-z0-9]+", "-", "-".join(filter(None, words)).lower())
        out = (out or folder) / f"{name}.png"
    return report.save_plot(data, out, kind, x, y)


def write_html(place: Path) -> Path:
    data, folder = _open(place)
    return report.write_report(data, folder / "report.html")


def write_tables(place: Path, format: str) -> list[Path]:
    format = pick(format, report.FORMATS, "--format")
    data, folder = _open(place)
    return report.export(data, format, folder)


def _open(place: Path) -> tuple[StudyData, Path]:
    data = read_folder(place)
    for note in data.notes:
        say(f"Note: {note}")
    return data, place.parent if place.is_file() else place
