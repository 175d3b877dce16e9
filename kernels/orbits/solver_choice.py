"""Choosing between the explicit and the implicit solver for one orbit of a known length, by trying the other."""

import math

# The implicit solver takes seconds to compile, so it is tried only if the explicit one would need this many steps.
WORTH_TRYING = 2e6
IMPLICIT_COST = 8.0  # of a step, in explicit ones
FIRST_TRIAL, BACK_OFF = 4, 2  # in calls: when a trial may first begin, and how that grows with each
TRIAL_CALLS = 2  # the first lets the step find its length
EVIDENCE = 100_000  # the steps after which the rest of the run is estimated


class SolverChoice:
    def __init__(self, duration: float, has_choice: bool) -> None:
        self.duration, self.implicit, self._has_choice = duration, False, has_choice
        self._times, self._costs = [0.0], [0.0]  # after each call; the cost is in explicit steps
        self._trial = FIRST_TRIAL  # the call at which one begins
        self._rival: float | None = None  # the pace that it has to beat

    def record(self, time: float, steps: int) -> None:
        """Note that a call of so many steps has reached this time, and choose the solver for the next."""
        cost = steps * (IMPLICIT_COST if self.implicit else 1.0)
        pace, calls = (time - self._times[-1]) / cost, len(self._times)
        self._times.append(time)
        self._costs.append(self._costs[-1] + cost)
        is_slow = pace * WORTH_TRYING < self.duration - time
        if self._rival is not None and calls >= self._trial + TRIAL_CALLS:
            self.implicit ^= pace < self._rival
            self._trial, self._rival = BACK_OFF * calls, None
        elif self._rival is None and calls >= self._trial and (self.implicit or (self._has_choice and is_slow)):
            self.implicit, self._trial, self._rival = not self.implicit, calls, pace

    def steps_needed(self, time: float) -> float:
        """The cost of the whole run in explicit steps, at the pace of its later half. It is 0 until that shows."""
        if self._costs[-1] < EVIDENCE or len(self._times) < 8 * FIRST_TRIAL:
            return 0.0
        middle = len(self._times) // 2
        pace = (time - self._times[middle]) / (self._costs[-1] - self._costs[middle])
        return self._costs[-1] + ((self.duration - time) / pace if pace else math.inf)
