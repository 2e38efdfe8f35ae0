"""The validated description of a run, and building a simulation from it."""

from simopt.scenario.catalogue import catalogue
from simopt.scenario.loading import load
from simopt.scenario.scenario import (
    Scenario,
    axes_of,
    cell_of,
    entries_of,
    functions_of,
    notes_of,
    resolved,
    simulate,
    source_of,
)
