import gzip
import json
import sqlite3
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pyproj
import pytest
import shapely
from pyogrio import raw
from reading.routes.roads import degrees, feature, km_along, places, winding, write_features, write_log

from fppb_stream import InputError, read_log
from fppb_stream.reading.routes import geometry_files, route_files

ROAD, EVENTS = degrees(winding(41)), [1, 9, 22, 39]
KM, HALVES = km_along(winding(41))[EVENTS], (ROAD[:21], ROAD[20:])
DAYS, KINDS = [f"2024-03-0{day}" for day in (1, 2, 3, 4)], ["fox", "rådyr", "fox", "fox"]
ROWS = list(zip(ROAD[EVENTS].tolist(), DAYS, KINDS, strict=True))
UTM = pyproj.Transformer.from_crs(4326, 32632, always_xy=True)


def utm(points):
    return np.column_stack(UTM.transform(*points.T))


def write(name, content, encoding="utf-8"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return name


def zipped(name, *files):
    with zipfile.ZipFile(name, "w") as archive:
        for file in files:
            archive.write(file, f"folder/{file}" if name.endswith(".zip") else file)
    return name


def listed(header, row, points=ROAD):
    return write("road.txt", "\n".join([*header, *(row.format(x=x, y=y) for x, y in points)]))


def gpx(body):
    return f'<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">{body}</gpx>'


def gpx_points(tag, points):
    return "".join(f'<{tag} lat="{y}" lon="{x}"/>' for x, y in points)


def kml(body):
    spaces = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"'
    return f"<kml {spaces}><Document><Folder><name>All</name>{body}</Folder></Document></kml>"


def kml_lines():
    lines = ("\n ".join(f"{x}, {y},0" for x, y in half) for half in HALVES)
    parts = "".join(f"<LineString><coordinates>{line}</coordinates></LineString>" for line in lines)
    return f"<Placemark><name>Road</name><MultiGeometry>{parts}</MultiGeometry></Placemark>"


def gis(name, shapes, crs="EPSG:32632", layer=None, **fields):
    kind, columns = shapes[0].geom_type, [np.array(values, object) for values in fields.values()]
    raw.write(name, shapely.to_wkb(shapes), columns, list(fields), geometry_type=kind, crs=crs, layer=layer)
    return name


def gis_road(name, **options):
    return gis(name, [shapely.linestrings(utm(half)) for half in HALVES], **options)


def gis_events(name, **options):
    return gis(name, shapely.points(utm(ROAD[EVENTS])), date=DAYS, kind=KINDS, **options)


def sidecars(name):
    return sorted(path.name for path in Path().glob(f"{Path(name).stem}.*"))


def geojson_road():
    return write_features("road.json", [feature("MultiLineString", HALVES), feature("Point", ROAD[3])])


SEGMENTS = "".join(f"<trkseg>{gpx_points('trkpt', half)}</trkseg>" for half in HALVES)
TRACK = "".join(f"<gx:coord>{x} {y} 0</gx:coord>" for x, y in ROAD)
AREA = degrees([[-900, -3000], [21_000, -3000], [21_000, 3000], [-900, 3000], [-900, -3000]])
OUTLINE = " ".join(f"{x},{y}" for x, y in AREA)
KML_AREA = (
    "<Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>"
    f"{OUTLINE}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
)
LINK = kml("<NetworkLink><Link><href>layer.kml</href></Link></NetworkLink>")
AS_TEXT = sorted(range(len(ROAD)), key=str)
ROUTES = {
    "kmz of layers": lambda: zipped("road.kmz", write("doc.kml", LINK), write("layer.kml", kml(kml_lines()))),
    "kml with a study area": lambda: write("road.kml", kml(KML_AREA + kml_lines())),
    "geojson with a study area": lambda: write_features(
        "road.json", [feature("Polygon", [AREA]), feature("LineString", ROAD)]
    ),
    "mileposts in no order": lambda: write_features(
        "road.json", [feature("Point", ROAD[at], Milepost=at) for at in AS_TEXT]
    ),
    "list whose posts count down": lambda: write(
        "road.csv", "\n".join(["km,lon,lat", *(f"{50 - at},{x},{y}" for at, (x, y) in enumerate(ROAD))])
    ),
    "zip of two shapefiles": lambda: zipped(
        "all.zip", *sidecars(gis_events("log.shp")), *sidecars(gis_road("road.shp"))
    ),
    "geojson": geojson_road,
    "bare geometry": lambda: write("road", json.dumps(feature("LineString", ROAD)["geometry"]), "utf-16"),
    "gzip": lambda: write("road.gz", gzip.compress(Path(geojson_road()).read_bytes())),
    "geojson with a crs": lambda: write_features(
        "road.geojson",
        [feature("LineString", utm(ROAD))],
        crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}},
    ),
    "geojson points": lambda: write_features("road.geojson", [feature("Point", point) for point in ROAD]),
    "gpx track": lambda: write("road.gpx", gpx(f"<trk>{SEGMENTS}</trk>")),
    "gpx route": lambda: write("road.gpx", gpx(f"<rte>{gpx_points('rtept', ROAD)}</rte>"), "utf-8-sig"),
    "kml": lambda: write("road.kml", kml(kml_lines())),
    "kml track": lambda: write("road.kml", kml(f"<Placemark><gx:Track>{TRACK}</gx:Track></Placemark>")),
    "kmz": lambda: zipped("road.kmz", write("doc.kml", kml(kml_lines())), write("icon.png", "x")),
    "list": lambda: listed(["A road", "", "name,Latitude,Longitude"], "a,{y},{x}"),
    "list with decimal commas": lambda: write(
        "road.csv", Path(listed(["lon;lat"], "{x};{y}")).read_text().replace(".", ",")
    ),
    "list with letters": lambda: listed(["lat\tlon"], "{y} N\t{x} E"),
    "no header": lambda: listed([], "{x},{y},120"),
    "no header, latitude first": lambda: listed(["# from the GPS"], "{y}  {x}"),
    "no header, but a title and an empty column": lambda: listed(["Road 7", "sep=;"], ";{x};{y}"),
    "no header, but numbered": lambda: write(
        "road.csv", "\n".join(f"{number},{y},{x}" for number, (x, y) in enumerate(ROAD))
    ),
    "well-known text": lambda: write("road.csv", f'WKT,id\n"{shapely.linestrings(ROAD).wkt}",1'),
    "shapefile": lambda: gis_road("road.shp"),
    "zipped shapefile": lambda: zipped("all.zip", *sidecars(gis_road("road.shp")), write("notes.csv", "a")),
    "geopackage": lambda: gis_events(gis_road("road.gpkg", layer="road"), layer="finds"),
}


def on(route, **flags):
    return read_log(write_log(ROAD[EVENTS]), route=route, **flags)


@pytest.mark.parametrize("kind", ROUTES)
def test_a_route_of_each_kind(kind):
    log = on(ROUTES[kind]())
    assert places(log) == pytest.approx(KM, abs=0.001)
    assert not log.audit.warnings


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_crs_serves_a_route_that_names_none_and_no_other():
    for route in (listed(["x,y"], "{x},{y}", utm(ROAD)), gis_road("bare.shp", crs=None)):
        assert places(on(route, crs="EPSG:32632")) == pytest.approx(KM, abs=0.001)
        with pytest.raises(InputError, match=rf"{route} has coordinates.*--crs"):
            on(route)
    assert places(on(gis_road("road.shp"), crs="EPSG:3857")) == pytest.approx(KM, abs=0.001)


def test_points_that_are_out_of_order_are_pointed_out():
    assert "out of order" in on(listed(["lon,lat"], "{x},{y}", ROAD[AS_TEXT])).audit.warnings[0]
    assert not on(listed(["lon,lat"], "{x},{y}", [*ROAD, *ROAD[::-1]])).audit.warnings


def test_an_outline_is_a_closed_route():
    outline = degrees([[0, 0], [900, 0], [900, 600], [0, 600], [0, 0]])
    route = write_features("fence.geojson", [feature("Polygon", [outline])])
    assert read_log(write_log(outline[1:3]), route=route, loop=True).line.end == pytest.approx(3, abs=0.001)


def point_features():
    return [feature("Point", point, date=day, kind=kind) for point, day, kind in ROWS]


def kml_points():
    return "".join(
        f"<Placemark><TimeStamp><when>{day}</when></TimeStamp><ExtendedData><Data name='kind'><value>{kind}"
        f"</value></Data></ExtendedData><Point><coordinates>{x},{y}</coordinates></Point></Placemark>"
        for (x, y), day, kind in ROWS
    )


def arcgis_kml():
    marks = "".join(
        f"<Placemark><description><![CDATA[<table><tr><td><table><tr>\n<td>Date</td>\n<td>{day}</td></tr>"
        f"<tr bgcolor='#D4E4F3'><td>kind</td><td>{kind.replace('å', '&aring;')}</td></tr></table></td></tr>"
        f"</table>]]></description><Point><coordinates>{x},{y}</coordinates></Point></Placemark>"
        for (x, y), day, kind in ROWS
    )
    return write("log.kml", kml(marks).replace("<Document>", '<Document xsi:schemaLocation="a b">'))


LOGS = {
    "kml from ArcGIS": arcgis_kml,
    "zip of two shapefiles": ROUTES["zip of two shapefiles"],
    "geojson": lambda: write_features("log.geojson", [feature("LineString", ROAD, n=1), *point_features()]),
    "one feature a line": lambda: write("log.jsonl", "\n".join(map(json.dumps, point_features()))),
    "gpx": lambda: write(
        "log.gpx",
        gpx(
            "".join(
                f'<wpt lat="{y}" lon="{x}"><time>{day}T08:00:00Z</time><extensions><kind>{kind}</kind>'
                "</extensions></wpt>"
                for (x, y), day, kind in ROWS
            )
        ).replace("?>", ' encoding="ISO-8859-1"?>'),
        "latin-1",
    ),
    "kmz": lambda: zipped("log.kmz", write("doc.kml", kml(kml_lines() + kml_points()))),
    "shapefile": lambda: gis_events("log.shp"),
    "zipped shapefile": lambda: zipped("all.zip", *sidecars(gis_events("log.shp"))),
    "geopackage": ROUTES["geopackage"],
}


@pytest.mark.parametrize("kind", LOGS)
def test_points_of_each_kind_are_a_log(kind):
    log = read_log(LOGS[kind](), route=geojson_road(), where="kind <> 'rådyr'")
    assert places(log) == pytest.approx(KM[[0, 2, 3]], abs=0.001)
    assert np.diff(log.offsets).tolist() == [1, 0, 1, 1]


def test_properties_are_a_table_without_a_route_too():
    features = [
        feature("Point", [0, 0], date=day, km=km) for day, km in zip(DAYS, [1, 2.125, None, 9], strict=True)
    ]
    features[0]["geometry"] = None
    log = read_log(write_features("log.geojson", features))
    assert (places(log).tolist(), log.audit.skipped) == ([1, 2.125, 9], {"blank position": 1})
    with pytest.raises(InputError, match="--route fit"):
        read_log(write_features("log.geojson", point_features()))


def test_layers_are_chosen_by_sheet():
    log = gis_events(gis_events("log.gpkg", layer="spring"), layer="autumn")
    with pytest.raises(InputError, match="'spring', 'autumn'; choose one with --sheet"):
        read_log(log, route=geojson_road())
    assert read_log(log, route=geojson_road(), sheet="autumn").audit.events == 4


def with_virtual_table():
    with closing(sqlite3.connect(gis_road("road.gpkg"), isolation_level=None)) as database:
        database.execute("PRAGMA writable_schema = ON")
        sql = f"CREATE VIRTUAL TABLE other USING VirtualOGR('{geojson_road()}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'other', 'other', 0, ?)", [sql])
    return "road.gpkg"


def virtual_format():
    source = f"<OGRVRTLayer name='road'><SrcDataSource>{geojson_road()}</SrcDataSource></OGRVRTLayer>"
    return write("road.shp", f"<OGRVRTDataSource>{source}</OGRVRTDataSource>")


def without(route, suffix):
    Path(route).with_suffix(suffix).unlink()
    return route


REFUSED = {
    "XML entities": lambda: write("road.gpx", '<!DOCTYPE gpx [<!ENTITY e SYSTEM "log.csv">]><gpx>&e;</gpx>'),
    "only links to another file": lambda: write("road.kml", LINK),
    "not an EPSG code": lambda: write_features(
        "road.geojson", [feature("LineString", ROAD)], crs={"type": "link", "properties": {"href": "a.prj"}}
    ),
    "virtual table": with_virtual_table,
    "cannot be read as a route": virtual_format,
    "does not hold what its name says": lambda: zipped("road.zip", virtual_format()),
    "there is no file": lambda: "/vsizip/road.zip",
    "needs its .shx": lambda: without(gis_road("road.shp"), ".shx"),
    "cannot be read as a GeoPackage": lambda: write("cut.gpkg", Path(gis_road("a.gpkg")).read_bytes()[:5000]),
    "not valid JSON": lambda: write("cut.json", Path(geojson_road()).read_text()[:200]),
    "feature 2: this is not valid": lambda: write_features(
        "road.json", [feature("LineString", ROAD), feature("LineString", [1, 2])]
    ),
    "not valid XML": lambda: write("road.gpx", "<gpx><trk>"),
    "coordinate that cannot be read": lambda: write("road.gpx", gpx('<wpt lat="north" lon="1"/>')),
    "row 3: 'x' is not a coordinate": lambda: write("road.csv", "lon,lat\n1,2\nx,3\n2,4\n"),
    "row 2: '' is not a coordinate": lambda: write("road.csv", "lon,lat\n1,\n1,3\n2,4\n"),
    "row 1: '#REF!' is not a coordinate": lambda: write("road.csv", "#REF!,2\n1,3\n2,4\n"),
    "not on the Earth": lambda: write("road.csv", "lon,lat\n1,2\n1,3\n1,4\n100,95\n"),
    "is empty": lambda: write("road.csv", ""),
    "has no line": lambda: write_features("road.json", []),
    "has no length": lambda: write_features("road.json", [feature("LineString", [[1, 2], [1, 2]])]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_route_that_is_unsound_or_points_elsewhere_is_refused(message):
    with pytest.raises(InputError, match=message):
        on(REFUSED[message]())


def test_the_extra_is_named_where_it_is_missing(monkeypatch):
    route = gis_road("road.shp")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"\[gis\]"):
        on(route)


@pytest.mark.parametrize("kind", ["geojson", "gzip", "kmz", "list"])
def test_limits_are_refused(monkeypatch, kind):
    route = ROUTES[kind]()
    for module, limit in ((route_files, "ROUTE_VERTICES"), (geometry_files, "GEOMETRY_BYTES")):
        with monkeypatch.context() as patch, pytest.raises(InputError, match="limit"):
            patch.setattr(module, limit, 30)
            on(route)
