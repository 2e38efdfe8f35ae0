"""What Python users call. `simopt` re-exports it."""

from simopt.api.running import run, sweep
from simopt.api.study import Study, open_study

__all__ = ["Study", "open_study", "run", "sweep"]
