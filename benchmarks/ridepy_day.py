"""An instance under RidePy's C++ insertion dispatcher, with one seat. Run by its own Python."""

import itertools
import json
import sys
from pathlib import Path

from ridepy.data_structures_cython import TransportationRequest
from ridepy.fleet_state import SlowSimpleFleetState
from ridepy.util.dispatchers_cython import BruteForceTotalTravelTimeMinimizingDispatcher
from ridepy.util.spaces_cython import Graph
from ridepy.vehicle_state_cython import VehicleState

day = json.loads(Path(sys.argv[1]).read_text())
travel, riders = day["travel"], day["requests"]
edges = list(itertools.combinations(range(len(travel)), 2))
space = Graph(list(range(len(travel))), edges, [float(travel[a][b]) for a, b in edges])
places = {number: vehicle["region"] for number, vehicle in enumerate(day["vehicles"])}
fleet = SlowSimpleFleetState(
    initial_locations=dict(places),
    vehicle_state_class=VehicleState,
    space=space,
    dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(space.loc_type),
    seat_capacities=1,
)
requests = (
    TransportationRequest(
        i, r["time"], r["origin"], r["destination"], r["time"], r["time"] + day["patience"]
    )
    for i, r in enumerate(riders)
)
net_value = 0.0
for event in fleet.simulate(requests):
    if event["event_type"] == "PickupEvent":
        rider, vehicle = riders[event["request_id"]], event["vehicle_id"]
        net_value += travel[rider["origin"]][rider["destination"]]
        net_value -= day["empty_cost"] * space.t(places[vehicle], rider["origin"])
        places[vehicle] = rider["destination"]
print(json.dumps({"net_value": net_value}))
