"""Finding the columns whose names are not the usual ones, by their words and their values."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from forehail.support.errors import InputError, listing
from forehail.trips.clean import LONGEST_SECONDS, SHORTEST_SECONDS
from forehail.trips.columns import COORDINATES, preview_times
from forehail.trips.contents import NO, YES, Content, content_of, distinct_cells, sample_cells
from forehail.trips.needs import is_known_need, names_a_wheelchair
from forehail.trips.roles import Patterns, columns_of, find_roles
from forehail.trips.statuses import MOST_STATUSES, holds_statuses, outcome_of
from forehail.trips.table import Table
from forehail.trips.vocabulary import fold, meanings


@dataclass(frozen=True)
class RoleRule:
    """A rule by which a column's name and contents give it a `role`.

    Its cells must be of one of the `contents`. Its name must have each of the `needed` meanings
    (`a|b` is either), and may have the `allowed`.
    """

    role: str
    needed: str
    allowed: str
    contents: Collection[Content]

    def fits(self, name: str) -> bool:
        found, needed = meanings(name), [each.split("|") for each in self.needed.split()]
        permitted = {"trip", *self.allowed.split(), *(word for each in needed for word in each)}
        return found <= permitted and not any(map(found.isdisjoint, needed))


_TIMES = (Content.MOMENT, Content.CLOCK)
_AMOUNTS = (Content.NUMBER, Content.DEGREES)
_LENGTHS = (*_AMOUNTS, Content.LENGTH, Content.CLOCK)
_LABELS = (Content.TEXT, Content.NUMBER)
_WHEN = "time date utc actual planned rider seconds milliseconds"
_WHERE = "place actual planned request rider address unknown"
_UNITS = "milliseconds seconds minutes hours"
_ASKED = "flag required request rider vehicle type special id count"


def _end_rules(end: str, meaning: str, zone: str) -> list[RoleRule]:
    return [
        RoleRule(f"{end}_lat", f"{meaning} lat", _WHERE, _AMOUNTS),
        RoleRule(f"{end}_lon", f"{meaning} lon", _WHERE, _AMOUNTS),
        RoleRule(f"{end}_point", meaning, f"{_WHERE} lat lon", [Content.POINT]),
        RoleRule(zone, meaning, "place id name", _LABELS),
        RoleRule(f"{end}_date", meaning, _WHEN, [Content.DATE]),
    ]


# For each role, the surest comes first.
_RULES = [
    RoleRule("pickup_time", "start", f"{_WHEN} unknown", _TIMES),
    RoleRule("pickup_time", "start request", _WHEN, _TIMES),
    RoleRule("dropoff_time", "end|completed", f"{_WHEN} arrival unknown", _TIMES),
    RoleRule("dropoff_time", "arrival", _WHEN, _TIMES),
    RoleRule("request_time", "request", f"{_WHEN} unknown", _TIMES),
    RoleRule("request_time", "time|date|planned", _WHEN, _TIMES),
    RoleRule("request_time", "order", f"{_WHEN} request unknown", _TIMES),
    *_end_rules("pickup", "start", "origin"),
    *_end_rules("dropoff", "end|arrival", "destination"),
    RoleRule("pickup_date", "date", "planned request order unknown", [Content.DATE]),
    RoleRule("pickup_date", "date", "id", [Content.NUMBER]),
    RoleRule("route", "", f"{_WHERE} distance lat lon", [Content.LINE]),
    RoleRule("duration", "duration", f"time total actual {_UNITS}", _LENGTHS),
    RoleRule("duration", "trip time", f"total actual {_UNITS}", (*_AMOUNTS, Content.LENGTH)),
    RoleRule("duration", f"time|trip|total|length {_UNITS.replace(' ', '|')}", "actual", _LENGTHS),
    RoleRule("duration", "length", "time total actual", _LENGTHS),
    RoleRule("duration", "duration", f"time unknown {_UNITS}", _LENGTHS),
    RoleRule("duration", "minutes|seconds", "", _AMOUNTS),
    RoleRule("fare", "fare", "currency actual rider", _AMOUNTS),
    RoleRule("fare", "fare", "currency total booking order end", _AMOUNTS),
    RoleRule("vehicle", "vehicle", "id", _LABELS),
    RoleRule("party", "rider count|total", "id", [Content.NUMBER]),
    RoleRule("party", "rider|seat", "count id required total", [Content.NUMBER]),
    RoleRule("status", "status", "booking request order end id name", _LABELS),
    RoleRule("status", "completed", "flag booking", _LABELS),
    RoleRule("cancelled", "cancel", "flag booking order status", list(Content)),
    RoleRule("cancelled", "cancel", "flag time date utc reason rider driver", list(Content)),
    RoleRule("wheelchair", "wheelchair", f"{_ASKED} needs", _LABELS),
    RoleRule("needs", "needs", _ASKED, _LABELS),
    RoleRule("mobility", "mobility", f"{_ASKED} needs status", _LABELS),
    RoleRule("id", "id", "booking request order", _LABELS),
    RoleRule("pickup_address", "start address", "place name", [Content.TEXT]),
    RoleRule("dropoff_address", "end|arrival address", "place name", [Content.TEXT]),
    RoleRule("pickup_label", "start address", "", [Content.TEXT]),
    RoleRule("dropoff_label", "end|arrival address", "", [Content.TEXT]),
]
_MOST_RIDERS = 60
# Two columns of degrees are on the same axis if their medians are this close.
_SAME_AXIS_DEGREES = 0.5


class RoleFinder:
    """Gives a table's columns their `roles`, by one kind of evidence after another."""

    def __init__(self, table: Table, ignored: Collection[str] = ()) -> None:
        self._table, self._ignored = table, ignored
        self.content = cache(partial(content_of, table))
        self.roles: dict[str, str] = {}

    @property
    def unassigned(self) -> list[str]:
        """The columns that have no role yet, and that the user has not set aside."""
        taken = {*self.roles.values(), *self._ignored}
        return [name for name in self._table.columns if name not in taken]

    def by_usual_names(self, patterns: Patterns, given: Mapping[str, str]) -> None:
        """Take the `given` roles, and the names that fit `patterns` unless their cells do not."""
        self.roles = find_roles(
            self._table, patterns, given, "Choose with --column {role}=NAME.", self._may_have
        )
        for end, meaning in (("pickup", "start"), ("dropoff", "end")):
            name = self.roles.get(f"{end}_date", "")
            holds_times = meaning in meanings(name) and self.content(name) == Content.MOMENT
            if holds_times and f"{end}_time" not in self.roles:
                self.roles[f"{end}_time"] = self.roles.pop(f"{end}_date")
        name = self.roles.get("pickup_date", "")
        if name and "pickup_date" not in given and self.content(name) == Content.MOMENT:
            del self.roles["pickup_date"]

    def by_words(self, wanted: Collection[str]) -> None:
        """Fill the `wanted` roles from what the words in a name mean, if the cells agree."""
        for rule in _RULES:
            if rule.role == "cancelled":
                self.take_all(rule.role, (n for n in self.unassigned if self._satisfies(rule, n)))
            elif rule.role in wanted and rule.role not in self.roles:
                found = [name for name in self.unassigned if self._satisfies(rule, name)]
                best = [name for name in found if _name_rank(name) == min(map(_name_rank, found))]
                if len(best) > 1 and rule.role in ("pickup_time", *COORDINATES):
                    raise InputError(
                        f"{self._table.name}: the columns {listing(map(repr, best))} could each "
                        f"be the {rule.role}. Choose with --column {rule.role}=NAME."
                    )
                if best:
                    self.roles[rule.role] = best[0]
        if "status" not in self.roles:
            unrelated = {"payment", "driver", "vehicle", "reason", "start", "end", "cancel"}
            self._take_sole(
                "status",
                (
                    name
                    for name in self._free_of([Content.TEXT])
                    if meanings(name).isdisjoint(unrelated) and holds_statuses(self._table, name)
                ),
            )

    def by_values(self) -> None:
        """Fill the times and positions that no name tells, from their values and their order."""
        self._times_by_order()
        if "route" not in self.roles:
            self._ends_by_order()

    def _may_have(self, role: str, name: str) -> bool:
        """Return whether a column's contents allow the role that its name suggests.

        A column called just `pickup` or `end` may hold a zone, a time or a point.
        """
        if name in self._ignored:
            return False
        if role in ("origin", "destination"):
            return self.content(name) not in (*_TIMES, Content.POINT)
        if role == "duration":
            return self.content(name) != Content.MOMENT
        return role != "booked_at" or self.content(name) != Content.CLOCK

    def _satisfies(self, rule: RoleRule, name: str) -> bool:
        """Return whether a column's name and its cells both satisfy the rule."""
        if not rule.fits(name) or self.content(name) not in rule.contents:
            return False
        words = meanings(name)
        if rule.role == "duration":
            return self._is_a_length(name)
        if rule.role == "party":
            cells = distinct_cells(self._table, name)
            is_id = fold(name).endswith("id")
            return not is_id and all(c.isdecimal() and int(c) <= _MOST_RIDERS for c in cells[:20])
        if rule.role == "status":
            cells = distinct_cells(self._table, name)
            if "status" not in words:
                return all(fold(text) in YES | NO for text in cells)
            # `State` may be a part of the address.
            is_named = fold(name).strip() not in ("state", "estado")
            return len(cells) <= MOST_STATUSES and (is_named or any(map(outcome_of, cells)))
        if rule.role == "cancelled" and self.content(name) == Content.NUMBER:
            # Other numbers count a driver's or a rider's past cancellations.
            return set(distinct_cells(self._table, name)) <= {"0", "1"}
        if rule.role == "needs":
            return not any(fold(text) in YES for text in distinct_cells(self._table, name))
        if rule.role == "mobility":
            return all(map(is_known_need, distinct_cells(self._table, name)))
        return True

    def _is_a_length(self, name: str) -> bool:
        words = meanings(name)
        if words - {"trip", "total", "actual"} == {"length"} and self.content(name) in _AMOUNTS:
            # `trip_length` may be a distance, unless another column is that.
            return any("distance" in meanings(other) for other in self._table.columns)
        # `hour` and `trip_minute` are parts of the time of day.
        return "duration" in words or not fold(name).endswith(("hour", "minute", "second"))

    def take_all(self, role: str, names: Iterable[str]) -> None:
        """Give a role to several columns, which `columns_of` returns."""
        for name in list(names):
            count = len(columns_of(self.roles, role))
            self.roles[f"{role}_{count + 1}" if count else role] = name

    def prefer_actual_times(self, given: Collection[str]) -> None:
        """Use a column of actual times in place of a plain one, unless that was `given`.

        Beside an `actual_pickup_time`, a plain `pickup_time` is the time that was asked for.
        """
        for rule in (rule for rule in _RULES if rule.role in ("pickup_time", "dropoff_time")):
            if rule.role in self.roles and rule.role not in given:
                plain = self.roles[rule.role]
                actual = (n for n in self.unassigned if "actual" in meanings(n) - meanings(plain))
                self._take_sole(rule.role, (n for n in actual if self._satisfies(rule, n)))
                if rule.role == "pickup_time" and self.roles[rule.role] != plain:
                    self.roles.setdefault("request_time", plain)

    def take_mobility_by_values(self) -> None:
        """Take a column such as `Vehicle type` for `mobility`, if its cells are needs."""
        for name in self._free_of([Content.TEXT]):
            cells = distinct_cells(self._table, name)
            if any(map(names_a_wheelchair, cells)) and all(map(is_known_need, cells)):
                self.roles.setdefault("mobility", name)

    def _free_of(self, contents: Collection[Content]) -> list[str]:
        return [name for name in self.unassigned if self.content(name) in contents]

    def _take_sole(self, role: str, names: Iterable[str]) -> None:
        if len(found := list(names)) == 1:
            self.roles[role] = found[0]

    def _times_by_order(self) -> None:
        """Assign unnamed times by their order: a ride starts between its request and its end."""
        roles = self.roles
        events = {"other", "id", "cancel", "booking", "order", "payment", "arrival"}
        if "pickup_time" in roles and not {"dropoff_time", "duration"}.isdisjoint(roles):
            return
        names = [n for n in self._free_of([Content.MOMENT]) if meanings(n).isdisjoint(events)]
        if not names:
            return

        def is_shortly_before(first: str, second: str) -> bool:
            times = preview_times(self._table, {"pickup_time": first, "dropoff_time": second})
            gaps = (times["dropoff_time"] - times["pickup_time"]).drop_nulls() if times else None
            if gaps is None or not len(gaps):
                return False
            return bool(SHORTEST_SECONDS <= np.median(gaps) <= LONGEST_SECONDS)

        start = roles.get("pickup_time") or roles.get("request_time")
        end = roles.get("dropoff_time")
        if start and end:
            between = (
                n for n in names if is_shortly_before(start, n) and is_shortly_before(n, end)
            )
            self._take_sole("pickup_time", between)
        elif end:
            self._take_sole("pickup_time", (n for n in names if is_shortly_before(n, end)))
        elif "pickup_time" in roles:
            later = (n for n in names if is_shortly_before(roles["pickup_time"], n))
            self._take_sole("dropoff_time", later)
        elif len(names) == 2:
            for first, second in (names, names[::-1]):
                if is_shortly_before(first, second):
                    roles |= {"pickup_time": first, "dropoff_time": second}
        elif not start:
            self._take_sole("pickup_time", names)

    def _ends_by_order(self) -> None:
        """Assign unnamed positions by the order of their columns: the first is the pickup."""
        roles = self.roles
        ends = [
            end
            for end in ("pickup", "dropoff")
            if f"{end}_point" not in roles and not {f"{end}_lat", f"{end}_lon"} & set(roles)
        ]
        if not ends or {"origin", "destination"} <= set(roles):
            return
        if len(points := self._free_of([Content.POINT])) == len(ends):
            roles |= {f"{end}_point": name for end, name in zip(ends, points, strict=True)}
            return
        degrees = self._free_of([Content.DEGREES])
        lats, lons = ([n for n in degrees if axis in meanings(n)] for axis in ("lat", "lon"))
        if not (lats or lons) and len(degrees) == 4:
            # The two latitudes are alike. If they are really longitudes, `swaps` turns them round.
            middle = {name: self._median(name) for name in degrees}
            first = middle[degrees[0]]
            lats = [name for name in degrees if abs(middle[name] - first) < _SAME_AXIS_DEGREES]
            lons = [name for name in degrees if name not in lats]
            if abs(first) > 90:
                lats, lons = lons, lats
        if len(lats) == len(lons) == len(ends):
            for end, lat, lon in zip(ends, lats, lons, strict=True):
                roles |= {f"{end}_lat": lat, f"{end}_lon": lon}

    def _median(self, name: str) -> float:
        cells = (text.replace(",", ".") for text in sample_cells(self._table, name))
        numbers = [float(t) for t in cells if t.lstrip("-").replace(".", "", 1).isdecimal()]
        return float(np.median([number for number in numbers if number] or [0]))


def _name_rank(name: str) -> tuple[bool, ...]:
    """Rank the names that fit one rule, the best lowest.

    What happened beats a plan, and UTC beats an unstated zone.
    """
    found = meanings(name)
    return (
        not found.isdisjoint({"planned", "request"}),
        "actual" not in found,
        "unknown" in found,
        "utc" not in found,
        "name" in found,
    )
