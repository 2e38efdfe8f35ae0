"""Sizes past which simopt refuses at once, before it allocates. docs/limits.md lists them."""

from simopt.errors import InputError

NODES = 10_000_000
DIRECTED_LINKS = 50_000_000
ROUTES = 60_000_000
MESSAGES_A_ROUND = 120_000_000
DIMENSIONS = 100_000
RUNS = 1_000_000
FILE_BYTES = 256 * 2**20
SCENARIO_BYTES = 4 * 2**20
NESTING = 32
RECORDED_FIGURES = 32
STATE_BYTES = 16 * 2**30
MAIL_BYTES = 8 * 2**30
FRANTIC_OUTAGES = 1_000_000
CLOCK_NS = 2**61


def refuse_past(limit: float, estimate: float, where: str, what: str) -> None:
    """Refuse when `estimate` of `what` (a plural noun) exceeds `limit`."""
    if estimate > limit:
        raise InputError(f"{where}: {estimate:,.0f} {what} is past the limit of {limit:,.0f}")
