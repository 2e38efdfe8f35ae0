"""Whether more threads pay in this run, on this machine, now: found out by trying both ways."""

LAP_SECONDS = 0.002
_SHORTEST_STEP_SECONDS = 4e-6
_WORTHWHILE = 0.9
_FIRST_GAP, _LONGEST_GAP, _LAPS_REMEMBERED = 16, 1024, 8


class Throttle:
    """It keeps to the quicker way, and gives the other one lap ever more seldom."""

    def __init__(self) -> None:
        self._shares = self._on_trial = False
        self._usual, self._laps, self._gap = 0.0, 0, 1
        self._alone = 0.0

    def shares_after(self, step_seconds: float) -> bool:
        """Take the mean time of a step in one lap, and say whether to share out the next lap's."""
        if self._on_trial:
            self._judge(step_seconds)
            return self._shares
        self._laps += 1
        self._usual += (step_seconds - self._usual) / min(self._laps, _LAPS_REMEMBERED)
        may_pay = self._shares or self._usual >= _SHORTEST_STEP_SECONDS
        # As when something else has taken the other cores.
        has_slowed = self._shares and self._laps > 1 and self._usual > self._alone
        self._on_trial = has_slowed or (may_pay and self._laps >= self._gap)
        return self._shares != self._on_trial

    def _judge(self, tried: float) -> None:
        shared, alone = (self._usual, tried) if self._shares else (tried, self._usual)
        pays, self._alone = shared < _WORTHWHILE * alone, alone
        self._gap = min(4 * self._gap, _LONGEST_GAP) if pays == self._shares else _FIRST_GAP
        self._shares, self._on_trial, self._laps = pays, False, 0
