"""The paper's Algorithms 1 to 5 in plain Python: the yardstick for speed and the tests' oracle.

Written for clarity alone. It departs from the printed algorithms only as docs/method.md says:
values are remembered, and Algorithm 4 carries probability forward instead of recursing.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from math import inf

TIE = 1e-9


@dataclass(frozen=True)
class Market:
    """`tails[t][o][d][i - 1]` is Pr[X >= i]. No hails come from step `len(tails)` on."""

    ride: list[list[int]]
    empty: list[list[int]]
    values: list[list[list[float]]]
    tails: list[list[list[list[float]]]]
    empty_cost: float = 0.0


class Cst:
    """Algorithm 1, for a vehicle that must be at `goal` (anywhere if negative) by `deadline`."""

    def __init__(self, market: Market, deadline: int, goal: int) -> None:
        self.market, self.deadline, self.goal = market, deadline, goal
        self.horizon = min(len(market.tails), deadline)
        self.known: dict[tuple[int, int], float] = {}
        for step in reversed(range(self.horizon)):
            for region in range(len(market.ride)):
                self.known[step, region] = self._expectation(step, region)

    def __call__(self, step: int, region: int) -> float:
        if step < self.horizon:
            return self.known[step, region]
        return -self.market.empty_cost * self._to_goal(region) if self.fits(step, region) else -inf

    def fits(self, step: int, region: int) -> bool:
        return step + self._to_goal(region) <= self.deadline

    def best_move(self, step: int, region: int) -> tuple[float, int, int]:
        """The worth of the best move without a rider, and when and where it ends."""
        best = (self(step + 1, region), step + 1, region)
        for steps, target in sorted((n, d) for d, n in enumerate(self.market.empty[region])):
            if target != region and self.fits(step + steps, target):
                worth = self(step + steps, target) - self.market.empty_cost * steps
                if worth > best[0] + TIE:
                    best = (worth, step + steps, target)
        return best

    def worthwhile(self, step: int, region: int, idle: float) -> list[tuple[float, int]]:
        """The worth and destination of each ride that beats moving empty, best first."""
        rides = []
        for target, steps in enumerate(self.market.ride[region]):
            if self.fits(step + steps, target):
                worth = self.market.values[step][region][target] + self(step + steps, target)
                rides.append((worth, target))
        return [ride for ride in sorted(rides, reverse=True) if ride[0] > idle + TIE]

    def _to_goal(self, region: int) -> int:
        return 0 if self.goal < 0 else self.market.empty[region][self.goal]

    def _expectation(self, step: int, region: int) -> float:
        if not self.fits(step, region):
            return -inf
        idle = self.best_move(step, region)[0]
        total, unserved = 0.0, 1.0
        for worth, target in self.worthwhile(step, region, idle):
            chance = self.market.tails[step][region][target][0]
            total += unserved * chance * worth
            unserved *= 1 - chance
        return total + unserved * idle


def dpda(
    cst: Cst, step: int, region: int, offers: dict[int, tuple[int, float]]
) -> tuple[int | None, int, int]:
    """Algorithm 2. Offers map riders to (destination, value). Returns (rider, step, region)."""
    best, *end = cst.best_move(step, region)
    choice = None
    for rider, (target, value) in offers.items():
        arrival = step + cst.market.ride[region][target]
        if value + cst(arrival, target) > best + TIE:
            choice, best, end = rider, value + cst(arrival, target), [arrival, target]
    return choice, end[0], end[1]


def service_chances(cst: Cst, step: int, region: int) -> dict[tuple[int, int, int], float]:
    """Algorithm 4. For each (step, origin, destination), Pr[served, given that it is asked]."""
    market, chances = cst.market, {}
    mass = defaultdict(float, {(step, region): 1.0})
    for now in range(step, cst.horizon):
        for here in range(len(market.ride)):
            if not (unserved := mass[now, here]):
                continue
            idle, *end = cst.best_move(now, here)
            for _, target in cst.worthwhile(now, here, idle):
                chance = market.tails[now][here][target][0]
                chances[now, here, target] = unserved
                mass[now + market.ride[here][target], target] += unserved * chance
                unserved *= 1 - chance
            mass[end[0], end[1]] += unserved
    return chances


def update(market: Market, chances: dict[tuple[int, int, int], float]) -> Market:
    """Algorithm 5. The demand that is left."""
    tails = [[list(row) for row in rows] for rows in market.tails]
    for (step, origin, target), p in chances.items():
        tail = tails[step][origin][target]
        shifted = zip(tail, [*tail[1:], 0.0], strict=True)
        tails[step][origin][target] = [(1 - p) * level + p * deeper for level, deeper in shifted]
    return replace(market, tails=tails)


def dpda_su(
    market: Market, vehicles: list[tuple[int, int, int, int]], riders: list[tuple[int, int, float]]
) -> list[tuple[int | None, int, int, float]]:
    """Algorithm 3 at step 0.

    Vehicles are (free step, region, deadline, goal) and riders are (origin, destination, value).
    Returns each vehicle's rider, the step and region that it goes to, and the CST there.
    """
    waiting, decisions = dict(enumerate(riders)), []
    for step, region, deadline, goal in vehicles:
        cst, rider = Cst(market, deadline, goal), None
        if step == 0:
            offers = {i: (d, value) for i, (o, d, value) in waiting.items() if o == region}
            rider, step, region = dpda(cst, 0, region, offers)
            waiting.pop(rider, None)
        decisions.append((rider, step, region, cst(step, region)))
        market = update(market, service_chances(cst, step, region))
    return decisions
