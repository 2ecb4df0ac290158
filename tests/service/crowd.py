"""Riders, drivers and an operator who do whatever comes to mind."""

from datetime import UTC, datetime
from functools import partial

import forehail
from forehail.service import bodies
from forehail.service.fleet import cities, clock, drivers, overrides, rides, vehicles
from forehail.service.fleet.instructions import instructions
from forehail.service.keys import FROM_ENVIRONMENT as OPERATOR
from forehail.service.problems import invalid
from forehail.support.errors import InputError

STAGES = ["arrived", "picked_up", "dropped_off", "no_show", "declined", "undo"]
NEXT_STAGES = {"arrived": ["no_show", "picked_up", "picked_up"], "on_board": ["dropped_off"]}


class Crowd:
    """Each action looks at the fleet, and returns a call that takes the fleet, or None."""

    def __init__(self, rng, city_files):
        self.rng, self.city_files = rng, city_files
        self.rides, self.vehicles, self.keys = ["unknown"], [], 0
        often = [self.ask, self.wait, self.wait, self.obey, self.position]
        sometimes = [self.report, self.change, self.undo, self.reassign, self.service]
        rarely = [self.add, self.cancel, self.shifts, self.equip, self.give_up, self.acknowledge]
        self.actions = [*often, *sometimes, *rarely, self.take_offer, self.quote, self.upheaval]
        usual = [5] * len(often) + [2] * len(sometimes) + [1] * (len(rarely) + 3)
        # Each day has its own mix, since a fault may need much of one thing and none of another.
        self.weights = [weight * rng.choice([0.1, 1, 1, 3]) for weight in usual]

    def next_call(self, fleet):
        self.fleet, call = fleet, None
        while call is None:
            [action] = self.rng.choices(self.actions, self.weights) if self.vehicles else [self.add]
            call = action()
        return call

    def time(self, least, most):
        return _iso(self.fleet.now + self.rng.randint(60 * least, 60 * most))

    def place(self):
        regions = self.fleet.city.regions
        nth = self.rng.randrange(len(regions))
        if regions.centres is None or self.rng.random() < 0.3:
            return {"region": regions.names[nth]}
        lat, lon = (x + self.rng.gauss(0, 0.005) for x in regions.centres[nth])
        return {"lat": lat, "lon": lon}

    def ride(self):
        under_way = sorted(self.fleet.records.rides)
        return self.rng.choice(self.rng.choice([under_way or self.rides, self.rides[-12:]]))

    def vehicle(self):
        return self.rng.choice(self.vehicles[-6:])

    def rarely(self, chance, value, otherwise=None):
        return value if self.rng.random() < chance else otherwise

    def key(self):
        self.keys += 1
        return str(self.keys)

    def trip(self):
        times = [None, None, self.time(0, 0), self.time(0, 40), self.time(20, 150)]
        return {
            "pickup": self.place(),
            "dropoff": self.place(),
            "pickup_at": self.rng.choice(times),
            "party": self.rng.choice([1, 1, 1, 3, 6]),
            "needs": self.rarely(0.1, ["ramp"], []),
        }

    def task(self, name):
        found = instructions(self.fleet, self.fleet.records.vehicle(name), 1)
        return found[0] if found else None

    def tell(self, vehicle, **body):
        body = bodies.ReportBody(**body)
        return partial(drivers.report, caller=OPERATOR, name=vehicle, body=body, key=self.key())

    def add(self):
        body = bodies.VehicleBody(
            id=f"v{len(self.vehicles)}",
            location=self.place(),
            shift_start=self.time(-60, 20),
            shift_end=self.time(90, 900),
            end_location=self.rarely(0.4, self.place()),
            seats=self.rng.choice([None, 2, 8]),
            equipment=self.rarely(0.4, ["ramp"], []),
            reports=self.rng.random() < 0.5,
        )

        def add(fleet, body):
            vehicle, added = vehicles.add(fleet, body)
            self.vehicles += [vehicle.id] * added

        return partial(add, body=body)

    def ask(self):
        body = bodies.RideBody(
            id=self.rarely(0.7, f"r{len(self.rides)}"),
            vehicle=self.rarely(0.1, self.vehicle()),
            force=self.rng.random() < 0.1,
            value=self.rarely(0.03, 1e9),
            **self.trip(),
        )

        def ask(fleet, body, key):
            ride, made = rides.ask(fleet, OPERATOR, body, key)
            self.rides += [ride.id] * made

        return partial(ask, body=body, key=self.key())

    def quote(self):
        return partial(rides.quote, caller=OPERATOR, body=bodies.QuoteBody(**self.trip()))

    def take_offer(self):
        for ride in map(self.fleet.records.ride, self.rides[:-4:-1]):
            if ride and ride.status == "rejected":
                if not ride.alternatives or self.rng.random() < 0.3:
                    body = bodies.ReassignBody(vehicle=self.vehicle(), force=True)
                    return partial(overrides.reassign, caller=OPERATOR, name=ride.id, body=body)
                body = bodies.ChangeBody(pickup_at=_iso(ride.alternatives[-1]))
                return partial(rides.change, caller=OPERATOR, name=ride.id, body=body)
        return None

    def wait(self):
        seconds = self.rarely(0.02, 4000, self.rng.choice([1, 20, 60, 200, 420]))
        return partial(clock.set_clock, now=self.fleet.now + seconds)

    def report(self):
        ride = self.fleet.records.ride(self.ride())
        if not (ride and ride.held_by):
            return None
        stage, vehicle = self.rng.choice(STAGES), self.rng.choice(ride.held_by[-2:])
        return self.tell(vehicle, type=stage, ride=ride.id, at=self.time(-3, 0))

    def obey(self):
        """Report something that fits the driver's present task."""
        task = self.task(vehicle := self.vehicle())
        if not (task and task.ride):
            return None
        stage = self.rng.choice(NEXT_STAGES.get(task.ride.status, ["arrived"]))
        return self.tell(vehicle, type=stage, ride=task.ride.id)

    def undo(self):
        found = [ride for ride in map(self.fleet.records.ride, self.rides[-12:]) if ride]
        if not (found := [ride for ride in found if ride.reported or ride.status == "served"]):
            return None
        ride = self.rng.choice(found)
        return self.tell(self.rng.choice(ride.held_by[-2:]), type="undo", ride=ride.id)

    def position(self):
        task, where = self.task(vehicle := self.vehicle()), self.place()
        if task and self.rng.random() < 0.6:
            where = {name: getattr(task.location, name) for name in ("region", "lat", "lon")}
        return partial(drivers.position, name=vehicle, body=bodies.PositionBody(location=where))

    def service(self):
        out = [name for name, own in self.fleet.records.vehicles.items() if own.out_of_service]
        if out and self.rng.random() < 0.6:
            return self.tell(self.rng.choice(sorted(out)), type="in_service")
        return self.tell(self.vehicle(), type=self.rarely(0.7, "out_of_service", "in_service"))

    def cancel(self):
        return partial(rides.cancel, caller=OPERATOR, name=self.ride())

    def give_up(self):
        return partial(overrides.give_up, caller=OPERATOR, name=self.ride())

    def acknowledge(self):
        if not (alerts := self.fleet.records.alerts.listed()):
            return None
        return partial(overrides.acknowledge, caller=OPERATOR, name=self.rng.choice(alerts).id)

    def change(self):
        fields = {
            "pickup_at": self.rng.choice([self.time(0, 0), self.time(0, 90)]),
            "pickup": self.place(),
            "dropoff": self.place(),
            "party": self.rng.choice([1, 3, 6]),
            "needs": self.rng.choice([[], ["ramp"]]),
            "value": self.rng.choice([12, 1e9]),
            "note": "gate",
        }
        some = self.rng.sample(sorted(fields.items()), self.rng.choice([1, 1, 2]))
        body = bodies.ChangeBody(**dict(some))
        return partial(rides.change, caller=OPERATOR, name=self.ride(), body=body)

    def reassign(self):
        body = bodies.ReassignBody(
            vehicle=self.rarely(0.8, self.vehicle()), force=self.rng.random() < 0.4
        )
        return partial(overrides.reassign, caller=OPERATOR, name=self.ride(), body=body)

    def equip(self):
        fields = [{"seats": self.rng.choice([None, 2, 8])}, {"equipment": []}]
        body = bodies.VehicleChangeBody(**self.rng.choice([*fields, {"equipment": ["ramp"]}]))
        return partial(vehicles.change, name=self.vehicle(), body=body)

    def shifts(self):
        spans = [(self.time(-30, 10), self.time(20, 80)), (self.time(60, 120), self.time(130, 900))]
        some = self.rng.sample(spans, self.rng.choice([0, 1, 2, 2]))
        body = bodies.ShiftsBody(shifts=[{"start": start, "end": end} for start, end in some])
        return partial(vehicles.set_shifts, name=self.rng.choice(self.vehicles), body=body)

    def upheaval(self):
        """The service is down for a while, or is given another city."""
        if self.rng.random() < 0.3:
            seconds = self.rng.choice([900, 900, 5000, 3 * 86_400])
            return partial(clock.catch_up, now=self.fleet.now + seconds)
        return self.rarely(0.4, partial(load_city, path=self.rng.choice(self.city_files)))


def load_city(fleet, path):
    try:
        cities.load_city(fleet, path.read_bytes(), forehail.load_city(path))
    except InputError as error:
        raise invalid(str(error)) from error


def _iso(second):
    return datetime.fromtimestamp(second, UTC).isoformat()
