"""Steadying a stream of decisions (Zhang 2013)."""

from collections import Counter, deque


class MajorityVote:
    """Switches class when `agreement` of the last `votes` decisions agree, and otherwise holds.

    Until there are `votes` decisions, the share is of those that there are.
    """

    def __init__(self, votes: int, agreement: float = 0.8) -> None:
        self._recent: deque[int] = deque(maxlen=votes)
        self._agreement = agreement
        self._held = 0

    def push(self, decision: int) -> int:
        self._recent.append(decision)
        leader, count = Counter(self._recent).most_common(1)[0]
        if count >= self._agreement * len(self._recent) - 1e-9:
            self._held = leader
        return self._held
