"""Asking the CPU for what the next nodes will need, in a run too large for its caches.

Events of one instant go by node id. They read more arrays side by side than a CPU follows by
itself. A wrong guess here costs only time.
"""

from simopt.compiled import inlined, prefetch, wide
from simopt.engine.kernels.cohort import Cohort
from simopt.engine.network.post import CACHED_NODES

_AHEAD, _MOST_ROWS = 4, 128


@inlined
def _is_wanted(cohort: Cohort, node: int) -> bool:
    nodes = cohort.answers.shape[0]
    return nodes > CACHED_NODES and node + _AHEAD < nodes


@inlined
def _fetch_books(cohort: Cohort, node: int) -> None:
    prefetch(cohort.roster.lives, node)
    prefetch(cohort.roster.post.accounts, node)
    prefetch(cohort.answers, node)


@inlined
def foresee_wakes(cohort: Cohort, node: int) -> None:
    if not _is_wanted(cohort, node):
        return
    post, later = cohort.roster.post, node + _AHEAD
    mail, routes = post.mail, post.routes
    _fetch_books(cohort, later)
    prefetch(mail.boxes, later + 16)
    box = mail.boxes[later]
    for row in range(box.start, box.start + min(box.size, _MOST_ROWS), 2):
        prefetch(mail.rows, row)
    if cohort.remembers:
        prefetch(cohort.heard, routes.in_offsets[later])
        prefetch(cohort.heard, routes.in_ends[later])
        prefetch(routes.sources, routes.in_offsets[later])
        for inward in range(routes.in_offsets[node + 1], routes.in_ends[node + 1]):
            prefetch(mail.holders, wide(cohort.heard[inward].slot))


@inlined
def foresee_finishes(cohort: Cohort, node: int) -> None:
    if not _is_wanted(cohort, node):
        return
    post, later = cohort.roster.post, node + _AHEAD
    _fetch_books(cohort, later)
    prefetch(post.recorder.points, later)
    prefetch(post.links.latency.batches, later)
    prefetch(post.links.latency.rng, later)
    link = post.routes.offsets[later]
    prefetch(post.links.last_arrival, link)
    prefetch(post.routes.inward, link)
    prefetch(post.routes.targets, link + 64)
