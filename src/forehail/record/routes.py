"""routes.npz: the way that each drive of a run takes along the streets, for audits and exports."""

import io
import zipfile

import numpy as np

from forehail.city.roads import OFF_THE_MAP_METRES
from forehail.city.travel import Travel
from forehail.record.ledger import CutLeg, Ledger
from forehail.streets.network import DEGREE


def routes_file(ledger: Ledger, travel: Travel) -> bytes | None:
    """Return the file, with the routes of all legs and requests, if the run followed streets."""
    if travel.streets is None or travel.roads.streets is None:
        return None
    router, network = travel.streets.router, travel.streets.router.network
    aims = [
        (leg.origin, leg.towards if isinstance(leg, CutLeg) else leg.destination)
        for leg in ledger.legs
    ]
    aims += [(each.request.origin, each.request.destination) for each in ledger.outcomes.values()]
    pairs = np.array([*{start[1:] + end[1:]: None for start, end in aims}], float).reshape(-1, 4)
    (origins, to_start), (targets, to_end) = router.snap(pairs[:, :2]), router.snap(pairs[:, 2:])
    on_the_map = np.maximum(to_start, to_end) <= OFF_THE_MAP_METRES
    routes = router.routes(origins[on_the_map], targets[on_the_map])
    first = np.searchsorted(routes.route, np.arange(on_the_map.sum() + 1))

    # Only the segments that are driven are kept, and numbered afresh.
    used = np.bincount(routes.arcs >> 1, minlength=len(network)) > 0
    number, counts = np.cumsum(used) - 1, np.diff(network.first_point)
    rules = [arcs for arcs in network.forbidden if used[[arc >> 1 for arc in arcs]].all()]
    forbidden = np.array([arc for arcs in rules for arc in arcs], np.int64)
    shares = np.r_[routes.start, 0][first[:-1]], np.r_[routes.end, 0][first[1:] - 1]
    whole_numbers = {
        "arc_counts": np.diff(first),
        "arcs": 2 * number[routes.arcs >> 1] + (routes.arcs & 1),
        "point_counts": counts[used],
        "points": np.rint(network.points[used.repeat(counts)] * DEGREE),
        "junctions": network.junctions[used],
        "costs": network.costs[used.repeat(2)],
        "forbidden_counts": np.array([*map(len, rules)]),
        "forbidden": 2 * number[forbidden >> 1] + (forbidden & 1),
        **{name: getattr(travel.roads.streets, name) for name in ("area", "speeds", "slots")},
    }
    arrays = {
        "pairs": pairs[on_the_map],
        "shares": np.column_stack(shares),
        "base": np.array(travel.streets.base),
    }
    arrays |= {name: array.astype("<i4") for name, array in whole_numbers.items()}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, array in arrays.items():
            np.save(member := io.BytesIO(), array, allow_pickle=False)
            archive.writestr(
                zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED, 1
            )
    return content.getvalue()
