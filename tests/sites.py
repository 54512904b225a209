"""Places on Earth, laid out and measured by pyproj alone, and files that hold them."""

import json
from pathlib import Path

from pyproj import Geod

WGS84 = Geod(ellps="WGS84")
ALPS = (47.26, 11.38)
SHARED = {"alpha": 2, "friction": 1, "amplifier": 1e-6, "battery": 9e3, "transmitter_battery": 9e3}
FLAGS = [word for key, value in SHARED.items() for word in (f"--{key.replace('_', '-')}", value)]


def away(place, azimuth, metres, *altitude):
    longitude, latitude, _ = WGS84.fwd(place[1], place[0], azimuth, metres)
    return (latitude, longitude, *altitude)


def metres(a, b):
    return WGS84.inv(a[1], a[0], b[1], b[0])[2]


def typed(place):
    return ",".join(map(repr, place))


def saved(name, text):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return name


def table(places, name="relays.csv", ids="ABCDEFGH"):
    header = ["id", "latitude", "longitude", "altitude"][: len(places[0]) + 1]
    rows = [f"{id_},{typed(place)}" for id_, place in zip(ids, places, strict=False)]
    return saved(name, "\n".join([",".join(header), *rows]))


def lon_lat(place):
    return [place[1], place[0], *place[2:]]


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def route(places, name="route.geojson"):
    return saved(name, collection(feature("LineString", [*map(lon_lat, places)])))


def gpx(body):
    return f'<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1" xmlns:x="x">{body}</gpx>'


def gpx_point(tag, place, inside=""):
    height = f"<ele>{place[2]}</ele>" if place[2:] else ""
    return f'<{tag} lat="{place[0]}" lon="{place[1]}">{height}{inside}</{tag}>'


def kml(body):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def placemark(name, kind, places, data="", mode=""):
    tuples = "\n ".join(typed(lon_lat(place)) for place in places)
    mode = f"<altitudeMode>{mode}</altitudeMode>" if mode else ""
    geometry = f"<{kind}>{mode}<coordinates>{tuples}</coordinates></{kind}>"
    return f"<Placemark><name>{name}</name>{data}{geometry}</Placemark>"
