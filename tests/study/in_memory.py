"""A source of runs for studies that were never stored."""

from simopt.result import Result, load_of, node_states_of, row_of, samples_of, usage_of
from simopt.study.store.record import failure


class Results:
    """`cells[i]` has the runs of cell i by repeat. A string is the reason of a failed one."""

    def __init__(self, cells):
        self._cells = cells

    def rows(self, cell):
        return [
            failure(repeat, run).row if isinstance(run, str) else row_of(run) | {"failure": None}
            for repeat, run in enumerate(self._cells[cell])
        ]

    def notes(self, cell):
        return [note for run in self._cells[cell] if isinstance(run, Result) for note in run.notes]

    def recorded(self, cell):
        return ()

    def samples(self, cell, repeat):
        return self._read(cell, repeat, samples_of)

    def point(self, cell, repeat):
        return self._read(cell, repeat, lambda run: run.x)

    def link_load(self, cell):
        return self._read(cell, 0, load_of)

    def node_states(self, cell, repeat):
        return self._read(cell, repeat, node_states_of)

    def usage(self, cell, repeat):
        return self._read(cell, repeat, lambda run: usage_of(run) if run._usage else "not kept")

    def _read(self, cell, repeat, part):
        run = dict(enumerate(self._cells[cell])).get(repeat)
        return part(run) if isinstance(run, Result) else None
