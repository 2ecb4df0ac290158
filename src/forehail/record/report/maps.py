"""The maps of one run, described for maps.js to draw."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forehail.city.travel import Place, Travel
from forehail.engine.events import LegStarted
from forehail.record.ledger import Ledger
from forehail.record.notation import Notation
from forehail.record.report.page import BLUE, ORANGE, RED, Section, Spec
from forehail.streets.atlas import Atlas
from forehail.streets.basemap import decode, encode
from forehail.streets.geometry import metres_between
from forehail.streets.streets import Streets
from forehail.support.arrays import Floats, Ints

_MOST_STREET_BYTES = 2_000_000
_MOST_ROUTES = 1000
_SERVED = (RED, "#f3e3c3", BLUE)
_VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_KINDS = {"Hail": BLUE, "Booking": ORANGE, "Empty": "#556272"}


@dataclass(frozen=True)
class Geography:
    """`positions` are those of `Regions.on_globe`, which are only a layout unless `to_scale`."""

    positions: Floats
    to_scale: bool
    travel: Travel
    streets: Streets | None


def ground(asked: Ints, notation: Notation, geography: Geography) -> Spec:
    """Describe what lies under every map. It opens on the regions with nearly all requests."""
    busiest = np.argsort(-asked, kind="stable")
    main = busiest[np.cumsum(asked[busiest]) - asked[busiest] <= 0.995 * asked.sum()]
    points = decode(encode(geography.positions[main]))
    margin = 0.08 * np.ptp(points, axis=0) + 0.003
    spec: Spec = {
        "to_scale": geography.to_scale,
        "longitude": float(points[0, 1]),
        "view": encode(np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])),
        "centres": encode(geography.positions),
        "names": notation.regions,
    }
    if geography.streets:
        spec |= _sheets(geography.streets.atlas, geography.positions[busiest[0]])
    return spec


def service(asked: Ints, served: Ints, notation: Notation, geography: Geography) -> Section:
    colours = _blend(_SERVED, served / np.maximum(asked, 1))
    frame = {
        "label": "",
        "colours": [colour if a else "#fff" for colour, a in zip(colours, asked, strict=True)],
        "texts": [
            f"{name}\n{s:,} of {a:,} requests served"
            for name, s, a in zip(_names(notation), served, asked, strict=True)
        ],
    }
    dots = {
        "radii": (3 + 15 * np.sqrt(asked / max(1, asked.max()))).round(1).tolist(),
        "frames": [frame],
        "first": 0,
        "key": {"colours": _SERVED, "low": "0%", "high": "100% served"},
    }
    caption = "Size shows the requests from a region, and colour the share that was served."
    caption += " Zoom out for any quiet, far regions."
    if not geography.to_scale:
        caption += " The map is laid out from travel times."
    return Section("Service by region", caption, map={"dots": dots}, half=True)


def cst_values(times: Ints, cst: Floats, notation: Notation) -> Section:
    """`cst[i, region]` holds at second `times[i]`."""
    # The day's remaining length dwarfs the differences between places, so colour shows only those.
    leads = cst - cst.max(axis=1, keepdims=True)
    worst = min(float(np.quantile(leads, 0.1)), -1.0)
    prefix, names = "step " if notation.timezone is None else "at ", _names(notation)
    frames = [
        {
            "label": prefix + notation.short(time),
            "colours": _blend(_VIRIDIS, 1 - lead / worst),
            "texts": [f"{name}\nCST {value:,.1f}" for name, value in zip(names, row, strict=True)],
        }
        for time, lead, row in zip(times.tolist(), leads, cst, strict=True)
    ]
    dots = {
        "radii": [9 if len(names) <= 40 else 5] * len(names),
        "frames": frames,
        "first": len(frames) // 3,
        "key": {"colours": _VIRIDIS, "low": f"{worst:,.1f}", "high": "0"},
    }
    caption = (
        "CST is what a lone vehicle expects to earn from a place for the rest of the day. Colour "
        "shows how far each region falls short of the best. Drag the slider."
    )
    return Section("CST values through the day", caption, map={"dots": dots}, half=True)


def routes(ledger: Ledger, notation: Notation, geography: Geography) -> list[Section]:
    """Return the section on where the vehicles drove, if any did and the map is to scale."""
    by_vehicle: dict[str, list[LegStarted]] = defaultdict(list)
    for leg in ledger.legs if geography.to_scale else ():
        by_vehicle[leg.vehicle].append(leg)

    def pinpointed(place: Place) -> Place:
        lat, lon = geography.positions[place.region].tolist()
        return Place(place.region, lat, lon) if place.lat is None else place

    def name(place: Place) -> str:
        found = None
        if geography.streets and place.lat is not None and place.lon is not None:
            found = geography.streets.addresses.nearest((place.lat, place.lon))
        return found.label if found else names[place.region]

    def described(leg: LegStarted) -> tuple[str, str, list[int]]:
        booked = leg.request is not None and ledger.outcomes[leg.request].request.booked
        kind = "Empty" if leg.request is None else "Booking" if booked else "Hail"
        when = f"{notation.short(leg.time)} to {notation.short(leg.end)}"
        text = f"{leg.vehicle}, {when}: {leg.request or 'empty'}\n"
        line = geography.travel.line(pinpointed(leg.origin), pinpointed(leg.destination))
        return kind, f"{text}{name(leg.origin)} → {name(leg.destination)}", encode(line)

    names, room = _names(notation), _MOST_ROUTES
    vehicles: list[Spec] = []
    for vehicle in ledger.vehicles:
        if legs := by_vehicle[vehicle][:room]:
            if vehicles and len(legs) < len(by_vehicle[vehicle]):
                break
            vehicles.append({"name": vehicle, "legs": [*map(described, legs)]})
            room -= len(legs)
    if not vehicles:
        return []
    way = "along the streets" if geography.travel.streets else "as straight lines"
    caption = f"Each vehicle's drives, {way}. Point at one for its times and places."
    if (shown := _MOST_ROUTES - room) < len(ledger.legs):
        caption += f" These are {shown:,} of the {len(ledger.legs):,} legs; legs.csv has all."
    return [Section("Routes", caption, map={"routes": {"vehicles": vehicles, "kinds": _KINDS}})]


def _names(notation: Notation) -> list[str]:
    return [f"Region {name}" if name.isdigit() else name for name in notation.regions]


def _sheets(atlas: Atlas, busiest: Floats) -> Spec:
    """Take the sheets near the busiest region first, as far as there is room."""
    index = atlas.index()
    entries = index["sheets"]
    boxes = (decode(entry["corners"]) for entry in entries)
    away = [metres_between(busiest.clip(*corners), busiest) for corners in boxes]
    taken, sheets, room = [], [], _MOST_STREET_BYTES
    # Distance counts for more at each finer zoom: small streets are kept only near the middle.
    for number in np.argsort([m * 1.15 ** e["zoom"] for m, e in zip(away, entries, strict=True)]):
        sheet = atlas.sheet(number)
        room -= len(json.dumps(sheet, separators=(",", ":")))
        if room < 0:
            break
        taken.append(entries[number])
        sheets.append(sheet)
    return {"index": index | {"sheets": taken}, "sheets": sheets}


def _blend(colours: Sequence[str], shares: Floats) -> list[str]:
    """Return the colour at each share of the way from the first of these to the last."""
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]).T
    mixed = [np.interp(shares, np.linspace(0, 1, len(colours)), each) for each in channels]
    return ["#" + bytes(row).hex() for row in np.rint(mixed).astype(int).T.tolist()]
