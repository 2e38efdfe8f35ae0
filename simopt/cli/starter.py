"""`simopt init`."""

from importlib.resources import files
from pathlib import Path

from simopt.cli.terminal import command_line
from simopt.errors import InputError


def write_starter(path: Path) -> str:
    """Write the starter scenario, never over another file, and say what to do next."""
    if path.is_dir():
        path /= "scenario.toml"
    text = files("simopt.cli").joinpath("starter.toml").read_text(encoding="utf-8")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path}: already exists; name another file: simopt init FILE") from None
    return f"Wrote {path}. Run it with: {command_line(['simopt', 'run', str(path)])}"
