"""A network as a file or graph lists it, before anything is merged or interpreted."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from simopt import limits
from simopt.errors import InputError
from simopt.inputs.notation import quoted


@dataclass
class Listing:
    """Nodes by id, and links in the order listed, with their raw attributes.

    `columns` maps an attribute's title to its value on each link that has one. `presumed` names
    a column that holds latencies by the file's layout, and `unnamed` one that only might.
    `remarks` is the file's own prose, which may state a unit; `about` its graph attributes.
    `accounted` holds the titles of the columns that were used, or named in a note.
    """

    name: str
    nodes: dict[Hashable, int] = field(default_factory=dict)
    node_values: dict[int, Mapping[Any, Any]] = field(default_factory=dict)
    sources: list[int] = field(default_factory=list)
    targets: list[int] = field(default_factory=list)
    one_way: list[bool] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    columns: dict[str, dict[int, Any]] = field(default_factory=dict)
    about: Mapping[Any, Any] = field(default_factory=dict)
    remarks: str = ""
    presumed: str | None = None
    unnamed: str | None = None
    decimal_mark: str | None = "."
    direction_assumed: bool = False
    direction_note: str | None = None
    from_file: bool = True
    tabular: bool = False
    accounted: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    def declare(self, node: Hashable, values: Mapping[Any, Any], line: int = 0) -> None:
        """Add a node that the file lists by itself."""
        if node in self.nodes:
            raise self.error(line, f"node {quoted(node)} is listed twice")
        self.node_values[self.node(node)] = values

    def declare_numbered(self, count: int, first: int, line: int) -> None:
        """Add `count` nodes whose ids count up from `first`."""
        limits.refuse_past(limits.NODES, count, f"{self.name}: line {line}", "nodes")
        self.nodes = {str(first + index): index for index in range(count)}

    def node(self, node: Hashable) -> int:
        """The index of a node, which is added if it is new."""
        return self.nodes.setdefault(node, len(self.nodes))

    def link(
        self,
        source: Hashable,
        target: Hashable,
        one_way: bool,
        values: Iterable[tuple[Any, Any]] = (),
        line: int = 0,
    ) -> None:
        """Add a link between two nodes that were added before."""
        for end in (source, target):
            if end is None:
                raise self.error(line, "a link needs a source and a target")
            if end not in self.nodes:
                raise self.error(line, f"a link ends at {quoted(end)}, which is not a listed node")
        for title, value in values:
            self.columns.setdefault(str(title), {})[len(self.sources)] = value
        self.sources.append(self.nodes[source])
        self.targets.append(self.nodes[target])
        self.one_way.append(one_way)
        self.lines.append(line)

    def error(self, line: int, cause: object) -> InputError:
        """A refusal that names the file, and the line unless that is 0."""
        return InputError(f"{self.name}: line {line}: {cause}" if line else f"{self.name}: {cause}")

    def link_error(self, link: int, cause: object) -> InputError:
        """A refusal that names a link's ends as well."""
        ids = list(self.nodes)
        ends = f"{quoted(ids[self.sources[link]])} to {quoted(ids[self.targets[link]])}"
        return self.error(self.lines[link], f"{ends}: {cause}")


def counted(count: int, noun: str) -> str:
    """Such as "1 link" or "1,200 links"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
