"""What Python users call. `simopt` re-exports it."""

from simopt.api.designing import Design, design
from simopt.api.running import run, sweep
from simopt.api.study import Study, open_study

__all__ = ["Design", "Study", "design", "open_study", "run", "sweep"]
