"""Two small towns with addresses: Ashby, and Brill 5 km east of it. Both have a Mill Lane."""

from tests.streets.osm import Osm


def address(street, number, town=None, postcode=None, **more):
    parts = {"street": street, "housenumber": str(number), "city": town, "postcode": postcode}
    return {f"addr:{key}": value for key, value in (parts | more).items() if value}


def two_towns():
    osm = Osm()
    osm.way(*((x, 0) for x in range(0, 11, 2)), name="Market Street", old_name="Corn Row")
    osm.way((0, 4), (4, 4), (10, 4), name="Mill Lane")
    osm.way((0, 0), (0, 4), name="West 23rd Street")
    osm.way((10, 0), (10, 4), name="East 23rd Street")
    osm.way((4, -4), (4, 0), (4, 4), name="5th Avenue")
    osm.way((4, -4), (10, -4), (10, 0), name="Saint Étienne Road")
    osm.way((10, 0), (30, 0), (50, 0), name="Long Road", highway="primary")
    osm.way((30, 0), (30, 2), name="Park Street")
    osm.way((50, 0), (56, 0), name="Mill Lane")
    for number in range(2, 20, 2):
        osm.node((number / 2, 0.1), **address("Market Street", number, "Ashby", "01234"))
    for place, street, number in (
        ((1, 4.1), "Mill Lane", 1),
        ((3, 4.1), "Mill Lane", 3),
        ((0.1, 2), "West 23rd Street", 7),
        ((9.9, 2), "E 23rd St", 7),
        ((4.1, 2), "Fifth Avenue", 5),
        ((4.1, -2), "5th Avenue", "23-27"),
        ((6, -4.1), "Saint Étienne Road", "12A"),
        ((8, -4.1), "Saint Étienne Road", "12B"),
    ):
        osm.node(place, **address(street, number, "Ashby", "01234"))
    osm.node((51, 0.1), **address("Mill Lane", 1, "Brill", "56789"))
    osm.node((2, -0.1), name="Bean There", amenity="cafe", **address("Market Street", 3))
    osm.node((7, 3.9), name="Bean There", amenity="cafe")
    osm.node((8, -0.2), name="Grand Royal", tourism="hotel", **{"name:fr": "Le Palais"})
    osm.node((40, 8), name="County Airfield", aeroway="aerodrome", iata="QQX")
    osm.node((40, 0.3), name="Departures", aeroway="terminal")
    osm.node((1, 1), name="Old Quarter", place="neighbourhood")
    osm.node((5, 1), name="Ashby", place="town")
    osm.node((53, 1), name="Brill", place="village")
    return osm
