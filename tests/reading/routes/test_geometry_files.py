import gzip
import json
import sqlite3
import struct
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import pyproj
import pytest
import shapely
from pyogrio import raw
from reading.routes.roads import degrees, feature, km_along, places, said, winding, write_features, write_log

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


def frame(shapes, crs=32632, **columns):
    return geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def events_frame(crs=32632, **columns):
    return frame(shapely.points(ROAD[EVENTS]), 4326, **{"date": DAYS, "kind": KINDS} | columns).to_crs(crs)


def parquet(name, shapes, **options):
    shapes.to_parquet(name, **options)
    return name


def saved(name, shapes, **options):
    shapes.to_file(name, **options)
    return name


def curves():
    """GDAL writes them from well-known binary, in which 9 is a compound curve and 11 a multicurve."""
    first, second = (struct.pack("<BII", 1, 9, 1) + shapely.linestrings(utm(half)).wkb for half in HALVES)
    shapes = pa.table({"geometry": [first, struct.pack("<BII", 1, 11, 1) + second]})
    pyogrio.write_arrow(
        shapes, "road.gpkg", geometry_name="geometry", geometry_type="Unknown", crs="EPSG:32632"
    )
    return "road.gpkg"


def with_crs(name):
    crs = {"type": "name", "properties": {"name": name}}
    return write_features("road.geojson", [feature("LineString", utm(ROAD))], crs=crs)


def with_geoid():
    system = pyproj.CRS("EPSG:32632+5773").to_wkt("WKT1_GDAL")
    write("road.prj", system.replace('",2005,', '",2005,EXTENSION["PROJ4_GRIDS","egm96_15.gtx"],'))
    assert "GRIDS" in Path("road.prj").read_text()
    return "road.shp"


def link(address):
    return f"<NetworkLink><Link><href>{address}</href></Link></NetworkLink>"


def kml_line(points):
    line = " ".join(f"{x},{y}" for x, y in points)
    return f"<Placemark><LineString><coordinates>{line}</coordinates></LineString></Placemark>"


def garmin_route():
    between = gpx_points("x:rpt", ROAD[1:-1])
    shaped = f"<extensions><x:RoutePointExtension>{between}</x:RoutePointExtension></extensions>"
    first = gpx_points("rtept", ROAD[:1]).replace("/>", f">{shaped}</rtept>")
    space = "http://www.garmin.com/xmlschemas/GpxExtensions/v3"
    return write("road.gpx", gpx(f'<rte xmlns:x="{space}">{first}{gpx_points("rtept", ROAD[-1:])}</rte>'))


LINES = [shapely.linestrings(utm(half)) for half in HALVES]
UNLISTED = "+proj=tmerc +lon_0=10.3 +x_0=70000 +ellps=WGS84"
SEGMENTS = "".join(f"<trkseg>{gpx_points('trkpt', half)}</trkseg>" for half in HALVES)
TRACK = "".join(f"<gx:coord>{x} {y} 0</gx:coord>" for x, y in ROAD)
AREA = degrees([[-900, -3000], [21_000, -3000], [21_000, 3000], [-900, 3000], [-900, -3000]])
OUTLINE = " ".join(f"{x},{y}" for x, y in AREA)
KML_AREA = (
    "<Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>"
    f"{OUTLINE}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
)
LINK = kml(link("layer.kml"))
AS_TEXT = sorted(range(len(ROAD)), key=str)
ROUTES = {
    "kmz with its own placemarks and a layer": lambda: zipped(
        "road.kmz",
        write("main.kml", kml(kml_line(HALVES[0]) + link("./East%20half.kml"))),
        write("East half.kml", kml(kml_line(HALVES[1]) + link("East%20half.kml"))),
        write("unlinked.kml", kml(kml_line(AREA))),
    ),
    "gpx route beside an empty track": lambda: write(
        "road.gpx", gpx(f"<rte>{gpx_points('rtept', ROAD)}</rte><trk><trkseg/></trk>")
    ),
    "gpx route from Garmin": garmin_route,
    "geopackage of curves": curves,
    "geopackage with a study area": lambda: saved("road.gpkg", frame([shapely.Polygon(utm(AREA)), *LINES])),
    "geopackage with a study area in a layer": lambda: saved(
        saved("road.gpkg", frame([shapely.Polygon(utm(AREA))]), layer="area"),
        frame([shapely.GeometryCollection([shapely.MultiLineString(LINES)])]),
        layer="road",
    ),
    "geojson with a compound crs": lambda: saved("road.geojson", frame(LINES, "EPSG:32632+5773")),
    "geojson with a crs that has a version": lambda: with_crs("urn:ogc:def:crs:EPSG:6.18.3:32632"),
    "geojson with a crs and heights": lambda: with_crs("EPSG:32632+5773"),
    "shapefile whose heights need a geoid": lambda: gis_road("road.shp") and with_geoid(),
    "geoparquet": lambda: parquet("road.parquet", frame(LINES)),
    "geoparquet as geoarrow": lambda: parquet("road.parquet", frame(LINES), geometry_encoding="geoarrow"),
    "well-known text with an srid": lambda: write(
        "road.csv", "\n".join(f"SRID=32632;{line.wkt}" for line in LINES)
    ),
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
    "geodataframe": events_frame,
    "geodataframe with stale x and y": lambda: events_frame(x=[5e5] * 4, y=[6e6] * 4),
    "geodataframe in a system with no code": lambda: events_frame(UNLISTED),
    "geodataframe on another datum": lambda: events_frame(4230),
    "geoparquet": lambda: parquet("log.parquet", events_frame()),
    "geoparquet in a system with no code": lambda: parquet("log.parquet", events_frame(UNLISTED)),
    "geoparquet as geoarrow": lambda: parquet(
        "log.parquet", events_frame(4326), geometry_encoding="geoarrow"
    ),
    "points with an srid each": lambda: write(
        "log.csv",
        "date,kind,geom\n"
        + "".join(
            f"{DAYS[row]},{KINDS[row]},SRID={code};{events_frame(code).geometry[row]}\n"
            for row, code in enumerate([32632, 32632, 3857, 4326])
        ),
    ),
    "zip with metadata": lambda: zipped(
        "all.zip",
        *sidecars(gis_events("log.shp")),
        write("about.csv", "field,meaning\ndate,The day\nkind,Species"),
    ),
    "zip with one row of metadata": lambda: zipped(
        "all.zip", *sidecars(gis_events("log.shp")), write("about.csv", "date,east,north\n2024-01-01,11,61")
    ),
    "zipped geoparquet": lambda: zipped("all.zip", parquet("log.parquet", events_frame())),
    "shapefile in Windows-1252": lambda: without(saved("log.shp", events_frame(), encoding="cp1252"), ".cpg"),
    "shapefile in UTF-8": lambda: without(saved("log.shp", events_frame()), ".cpg"),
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


def test_a_table_that_is_a_log_is_preferred_to_the_points_beside_it():
    archive = zipped("all.zip", *sidecars(gis_events("posts.shp")), write_log(ROAD[EVENTS[:2]]))
    assert places(read_log(archive, route=geojson_road())) == pytest.approx(KM[:2], abs=0.001)
    with pytest.raises(InputError, match=r"log\.csv has no column 'day'"):
        read_log(zipped("b.zip", *sidecars(gis_road("road.shp")), "log.csv"), route="b.zip", time="day")


@pytest.mark.parametrize(
    ("encoding", "name", "declared"),
    [
        ("cp1252", "Côte d’Šœ", None),
        ("cp1252", "Côte d’Šœ", "UTF-8"),
        ("cp1251", "Московская область", None),
        ("cp1250", "Łódź", "1250"),
    ],
)
def test_the_text_of_a_shapefile(encoding, name, declared):
    without(saved("log.shp", events_frame(kind=[name, "a", name, name]), encoding=encoding), ".cpg")
    if declared:
        write("log.cpg", declared)
    assert read_log("log.shp", route=geojson_road(), by="kind", group=name).audit.events == 3


def test_blanks_do_not_change_the_type_of_a_field():
    events = events_frame(
        road=pd.array([7, 7, None, 9], "Int64"), dead=pd.array([True, None, True, True], "boolean")
    )
    log = read_log(saved("log.gpkg", events), route=geojson_road(), where="dead AND road = 7")
    assert places(log) == pytest.approx(KM[:1], abs=0.001)


@pytest.mark.parametrize("name", ["log.gpkg", "log.geojson"])
def test_a_time_keeps_its_offset(name):
    saved(name, events_frame(date=pd.to_datetime([f"{day}T20:00-07:00" for day in DAYS])))
    log = read_log(name, route=geojson_road())
    assert log.dates.astype("datetime64[D]").astype(str).tolist() == DAYS
    assert log.times % 1 == pytest.approx(20 / 24)


@pytest.mark.parametrize("zone", ["", "Z"])
def test_a_time_with_no_offset_stays_a_time(zone):
    saved("log.gpkg", events_frame(date=pd.to_datetime([f"{day}T23:40:01.5{zone}" for day in DAYS])))
    log = read_log("log.gpkg", route=geojson_road(), where="EXTRACT(hour FROM date) = 23")
    assert log.audit.events == 4
    assert ("--timezone" in said(log)) == bool(zone)


def test_times_in_utc_bring_a_hint_and_a_warning_where_the_day_differs():
    def waypoints(clock, **flags):
        points = (f'<wpt lat="{y}" lon="{x}"><time>{day}T{clock}Z</time></wpt>' for (x, y), day, _ in ROWS)
        return read_log(write("log.gpx", gpx("".join(points))), route=geojson_road(), **flags)

    assert "--timezone" in waypoints("23:30:00").audit.warnings[0]
    assert "--timezone" in said(waypoints("11:30:00"))
    assert not waypoints("11:30:00").audit.warnings
    assert "--timezone" not in said(waypoints("23:30:00", timezone="Europe/Oslo"))


def test_a_link_out_of_a_kml_file_is_pointed_out():
    log = on(write("road.kml", kml(kml_lines() + link("more.kml"))))
    assert log.audit.warnings == ["road.kml links to 'more.kml', which is not followed"]


@pytest.mark.parametrize("row", ['{name},"{line}"', "{name};{line}", "{name},{line}"])
def test_lines_in_text_keep_the_names_of_their_roads(row):
    fine = shapely.segmentize(shapely.linestrings(HALVES[1]), 3e-5)
    assert len(fine.wkt) > 131_072  # the longest cell that `csv` takes
    cells = [("ref", "WKT"), ("A1", shapely.linestrings(HALVES[0])), ("B2", fine)]
    route = write("roads.csv", "\n".join(row.format(name=name, line=line) for name, line in cells))
    log = write_log(ROAD[EVENTS], road=["A1", "A1", "B2", "B2"])
    second = read_log(log, route=route, by="road", group="B2")
    assert places(second) == pytest.approx(KM[2:] - km_along(winding(41))[20], abs=0.001)


@pytest.mark.parametrize(
    ("name", "crs", "ends"),
    [
        ("road.geojson", 4326, [[-110, 49], [-109, 49]]),
        ("road.geojson", 4326, [[179.5, 49], [180.5, 49]]),
        ("road.gpkg", 3857, [[0, 8e6], [1e5, 8.2e6]]),
    ],
)
def test_a_long_segment_is_straight_in_the_coordinates_of_its_file(name, crs, ends):
    events = frame(shapely.points(np.linspace(*ends, 200)), crs).to_crs(4326).get_coordinates().to_numpy()
    ends = np.array(ends) - [360, 0] * (np.array(ends) == 180.5)
    log = read_log(write_log(events), route=saved(name, frame([shapely.linestrings(ends)], crs)), within=1)
    assert log.audit.events == 200
    assert log.line.end == pytest.approx(pyproj.Geod(ellps="WGS84").line_length(*events.T) / 1000, abs=0.001)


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
    "other text before": lambda: write("a.json", "// The road\n" + Path(geojson_road()).read_text()),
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
