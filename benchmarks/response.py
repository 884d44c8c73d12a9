"""How long a base station takes to answer, by the wall clock, while the stand-in's own clock may wait."""

import time
from bisect import bisect_left

_EARLY_S = 0.002  # the uplink ends a turnaround before the downlink starts


class Responses:
    """Times each burst from the end of the last block's uplink, when its samples left the air."""

    def __init__(self, air):
        self._air, self._steps, self._bursts = air, [], []
        advance, submit = air.advance, air.base.submit

        def noting_advance(stop):
            advance(stop)
            self._steps.append((stop, time.monotonic()))

        def noting_submit(burst):
            self._bursts.append((burst.first, time.monotonic()))
            return submit(burst)

        air.advance, air.base.submit = noting_advance, noting_submit

    def shares(self):
        """For each block, the most that a burst took of the time which a real radio would have allowed."""
        rate, steps, downlinks, shares = self._air.sample_rate, list(self._steps), {}, {}
        early = round(_EARLY_S * rate)
        for first, sent_at in list(self._bursts):
            block = (first + early) // self._air.period
            downlinks[block] = first
            if block - 1 in downlinks:
                cause = downlinks[block - 1] - early
                _, heard_at = steps[min(bisect_left(steps, (cause,)), len(steps) - 1)]
                shares[block] = max(shares.get(block, 0), (sent_at - heard_at) * rate / (first - cause))
        return list(shares.values())
