"""A hazard that was given is in force, in whatever form it was given, or else the file is refused."""

import re

import numpy as np
import pytest

from clients import DoghouseError
from daemon import settings
from daemon.settings.site import Site
from daemon.survey.objections import in_words
from tests.rig.drawings import folder, geojson, kml, kmz, placemark, point, workbook

# Point 103 stands at 352575, 5262000 of UTM zone 34.
LINE = {"first_point": 101, "last_point": 110, "origin_easting_m": 350_000, "origin_northing_m": 5_262_000}
UTM = "EPSG:32634"
# A metre north of it, in other systems.
LON, LAT = 19.0426769, 47.4947317
MERCATOR = 6378137 * np.radians(LON), 6378137 * np.log(np.tan(np.radians(45 + LAT / 2)))
FEET = 352575 / 0.3048, 5262001 / 0.3048
US_FEET = 352575 * 3937 / 1200, 5262001 * 3937 / 1200
PIN = f"<Point><coordinates>{LON},{LAT},0</coordinates></Point>"
CSV = "kind,easting,northing,name\n"


@pytest.fixture
def site(tmp_path):
    def make(content, **survey):
        (tmp_path / "h").write_bytes(content if isinstance(content, bytes) else content.encode())
        return Site(tmp_path, settings.Settings.parse({"survey": LINE | {"hazards": "h"} | survey}))

    return make


def metres_from_103(here):
    return here.hazards.nearest_m(np.array([352_575 + 5_262_000j]))


def refusal(site, content, **survey):
    with pytest.raises(DoghouseError) as caught:
        site(content, **survey)
    return str(caught.value)


def named_crs(name):
    return {"type": "name", "properties": {"name": name}}


def ring(half_deg):
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    text = "\n\t".join(f"{LON + east * half_deg},{LAT + north * half_deg}" for east, north in corners)
    return f"<LinearRing><coordinates>{text}</coordinates></LinearRing>"


def link(name, address):
    return f"<NetworkLink><name>{name}</name><Link><href>{address}</href></Link></NetworkLink>"


@pytest.mark.parametrize(
    ("metres", "kinds"),
    [
        (3, "water sewer"),
        (5, "house gas"),
        (9, "water-trunk sewer-trunk"),
        (10, "panel rail bridge manhole crossing propped slope"),
        (15, "gas-trunk"),
    ],
)
def test_each_kind_has_its_usual_distance(site, metres, kinds):
    for kind in kinds.split():
        here = site(f"{CSV}{kind},352575,5262000\n")
        assert here.too_close(np.array([352_575 + 5_262_000j + metres - 0.01])), kind
        assert not here.too_close(np.array([352_575 + 5_262_000j + metres])), kind


@pytest.mark.parametrize("key", ["gas_trunk", "Gas Trunk", "GAS-TRUNK", " gas _ trunk", "gas–trunk"])
def test_a_distance_is_in_force_however_its_kind_is_spelt(site, key):
    here = site(f"{CSV}Gas_trunk,352575,5262049\n", distances_m={key: 50})
    [objection] = here.too_close(np.array([352_575 + 5_262_000j]))
    assert objection.words == "49.0 m from gas-trunk (row 2), where the limit is 50 m"
    assert here.hazards.warnings == []


@pytest.mark.parametrize("distances", [{"gas_trunk": 50, "gas-trunk": 20}, {"gas-trunk": 20, "gas_trunk": 50}])
def test_of_two_keys_for_one_kind_the_larger_is_in_force(site, distances):
    hazards = site(f"{CSV}gas-trunk,352575,5262049\n", distances_m=distances).hazards
    assert hazards.each[0].keep_m == 50
    assert "one kind: the largest, 50 m" in hazards.warnings[0]


@pytest.mark.parametrize(
    ("key", "meant"),
    [("gas_trunc", "gas-trunk"), ("gas-main", "gas"), ("main gas", "gas"), ("gasline", "gas"), ("wel", "well")],
)
def test_a_key_that_looks_misspelt_and_matches_no_hazard_is_doubted(site, key, meant):
    distances = {key: 50, "well": 30, "school": 40, "rail": 20}
    [warning] = site(f"{CSV}well,352575,5262049\n", distances_m=distances).hazards.warnings
    assert f"has {key}," in warning
    assert f"Did you mean {meant}," in warning


def test_a_new_kind_that_is_in_use_is_not_doubted(site):
    assert site(f"{CSV}gas main,352575,5262049\n", distances_m={"gas-main": 50}).hazards.warnings == []


IN_THE_GRID = {
    "x and y": "X,Y,kind\n352575,5262001,gas",
    "a GIS's x and y": "kind;POINT_X;POINT_Y\ngas;352575,0;5262001,0",
    "wkt": 'WKT,kind\n"LINESTRING Z (352000 5262001 9,353000 5262001 9)",gas',
    "wkt before columns": 'kind,easting,northing,WKT\ngas,352000,5262001,"POINT (352575 5262001)"',
    "columns where wkt is blank": "kind,easting,northing,WKT\ngas,352575,5262001,",
    "wkt named like a comment": 'name,WKT,kind\n#12,"POINT (352575 5262001)",gas',
    "very long wkt": f'kind,wkt\ngas,"LINESTRING ({"352000 5262001," * 10_000}353000 5262001)"',
    "feet": "kind,easting (ft),northing (ft)\ngas,{},{}".format(*FEET),
    "feet without brackets": "kind,Easting_ft,Northing in feet\ngas,{},{}".format(*FEET),
    "feet in one heading": "kind,X [international feet],Y\ngas,{},{}".format(*FEET),
    "feet in a row": "kind,easting,northing\n,ft,ft\ngas,{},{}".format(*FEET),
    "us feet": "kind,easting (US survey feet),northing (ftUS)\ngas,{},{}".format(*US_FEET),
    "us feet in a row": "kind,easting,northing\n-,U.S. ft,us-ft\ngas,{},{}".format(*US_FEET),
    "yards": f"kind,E (yd),N (yd)\ngas,{FEET[0] / 3},{FEET[1] / 3}",
    "kilometres": "kind,easting (km),northing (km)\ngas,352.575,5262.001",
    "a zone in the headings": "kind,easting (UTM 34N),northing (UTM 34N)\ngas,352575,5262001",
    "geojson": geojson(({"Kind": "gas"}, point(352575, 5262001))),
    "geojson named for its kind": geojson((None, point(352575, 5262001)), name="Gas"),
    "a sheet named for its kind": workbook({"Gas": [["Survey of May"], ["Y", "X"], [5262001, 352575]]}),
}
IN_ANOTHER = {
    "longitude and latitude": f"kind,Lat,Lon\n,deg,deg\ngas,{LAT}°,{LON}°",
    "x and y in degrees": f"X,Y,kind\n{LON},{LAT},gas",
    "wkt in degrees": f"WKT,kind\nPOINT ({LON} {LAT}),gas",
    "wkt with its system": "WKT,kind\nSRID=3857;POINT ({} {}),gas".format(*MERCATOR),
    "geojson in degrees": geojson(({"kind": "gas"}, point(LON, LAT))),
    "geojson, east first": geojson(({"kind": "gas"}, point(LON, LAT)), crs=named_crs("urn:ogc:def:crs:EPSG::4326")),
    "geojson in mercator": geojson(({"kind": "gas"}, point(*MERCATOR)), crs=named_crs("EPSG:3857")),
    "a geometry's own crs": geojson(({"kind": "gas"}, point(*MERCATOR) | {"crs": {"properties": {"code": 3857}}})),
    "kml": kml(folder("gas", placemark("Main", PIN))),
    "kml with blanks": "\n" + kml(placemark("gas", f"<Point><coordinates> {LON}, {LAT} </coordinates></Point>")),
    "a line of one place": kml(placemark("gas", PIN.replace("Point", "LineString"))),
    "a track": kml(placemark("gas", f"<MultiTrack><Track><coord>{LON} {LAT} 0</coord></Track></MultiTrack>")),
    "a model": kml(
        placemark("gas", f"<Model><Location><latitude>{LAT}</latitude><longitude>{LON}</longitude></Location></Model>")
    ),
    "kmz": kmz({"doc.kml": kml(placemark("gas", PIN)), "files/pin.png": "", "__MACOSX/._doc.kml": "\0"}),
    "kmz with a link": kmz({"in/a b.kml": kml(placemark("Main", PIN)), "doc.kml": kml(link("gas", "./in/a%20b.kml"))}),
    "kmz with a second document": kmz({"doc.kml": kml(""), "more.KML": kml(placemark("gas", PIN))}),
}


@pytest.mark.parametrize(
    ("form", "crs"), [(form, "") for form in IN_THE_GRID] + [(form, UTM) for form in IN_THE_GRID | IN_ANOTHER]
)
def test_every_form_puts_the_gas_main_a_metre_from_point_103(site, form, crs):
    here = site((IN_THE_GRID | IN_ANOTHER)[form], crs=crs)
    assert metres_from_103(here) == 1
    assert [hazard.kind for hazard in here.hazards.each] == ["gas"]
    assert here.hazards.warnings == []


@pytest.mark.parametrize("form", IN_ANOTHER)
@pytest.mark.parametrize("origin", [{}, {"origin_easting_m": 0, "origin_northing_m": 0}])
def test_another_system_is_refused_until_the_surveys_is_known(site, form, origin):
    assert "set survey.crs" in refusal(site, IN_ANOTHER[form], **origin)


def test_geojson_that_names_the_grid_in_which_it_fits_is_used_with_a_warning(site):
    content = geojson(({"kind": "gas"}, point(352575, 5262001)), crs=named_crs(UTM))
    assert metres_from_103(site(content)) == 1
    assert "UTM zone 34N, which is taken to be the survey's grid" in site(content).hazards.warnings[0]
    assert site(content, crs=UTM).hazards.warnings == []


def test_a_grid_whose_northing_comes_first_is_not_swapped(site):
    # Poland's grid has a false easting of 500 km on the meridian of 19°, and a false northing of -5,300 km.
    origin = {"origin_easting_m": 500_000, "origin_northing_m": 450_000}
    [hazard] = site("kind,lon,lat\ngas,19,52", crs="EPSG:2180", **origin).hazards.each
    assert hazard.shape.coords[0] == pytest.approx((500_000, 5_763_343.5 * 0.9993 - 5_300_000), abs=0.5)


def test_a_grid_in_feet_is_the_unit_of_hazards_that_state_none(site):
    # Long Island's grid has its origin at 74° W, 40° 10' N, which is 300 km or 984,250 US feet east.
    survey = {"crs": "EPSG:2263", "origin_easting_m": 300_000, "origin_northing_m": 0}
    in_degrees = f"kind,lon,lat\ngas,-74,{40 + 1 / 6}"
    for content in (in_degrees, "kind,X,Y\ngas,984250,0", "kind,X (m),Y (m)\ngas,300000,0"):
        hazards = site(content, **survey).hazards
        assert hazards.each[0].shape.coords[0] == pytest.approx((300_000, 0), abs=0.01)
        assert hazards.warnings == []
    assert "US survey feet, which can differ" in site("kind,X (ft),Y (ft)\ngas,984250,0", **survey).hazards.warnings[0]
    assert "seems to be in metres" in refusal(site, "kind,X,Y\ngas,300000,0", **survey)
    assert "origin seems to be in feet" in refusal(site, in_degrees, **survey | {"origin_easting_m": 984_250})
    in_feet = geojson(({"kind": "gas"}, point(984_250, 0)), crs=named_crs("EPSG:2263"))
    assert site(in_feet, **survey | {"crs": ""}).hazards.each[0].shape.x == pytest.approx(300_000)


def test_a_datum_shift_that_is_not_known_is_doubted(site):
    [warning] = site(IN_ANOTHER["kml"], crs="+proj=utm +zone=34 +ellps=bessel").hazards.warnings
    assert "may be out by hundreds of metres" in warning


@pytest.mark.parametrize(
    ("crs", "words"),
    [("EPSG:99", "not a known"), ("zone 34 or so", "not a known"), ("EPSG:4326", "is not a map grid")],
)
def test_a_survey_crs_that_is_no_grid_is_refused_even_without_hazards(site, crs, words):
    assert re.search(f"survey.crs: .*{words}", refusal(site, "", crs=crs, hazards=""))


def facts(kind):
    return f'<ExtendedData><Data name="Kind"><value>{kind}</value></Data></ExtendedData>'


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (folder("Town", folder("Houses", folder("North", placemark("School", PIN)))), "house"),
        (folder("rail", folder("water", placemark("Main", PIN))), "water"),
        (folder("Gas", folder("Trunk", placemark("Main", PIN))), "gas-trunk"),
        (folder("gas", placemark("Trunk main", PIN)), "gas-trunk"),
        (folder("rail", placemark("water", PIN)), "rail"),
        (folder("water", placemark("rail", PIN)), "rail"),
        (f"<Document><name>Sewer.kml</name>{placemark('Main', PIN)}</Document>", "sewer"),
        (placemark("Main", f"<description>gas</description>{PIN}"), "gas"),
        (folder("rail", placemark("Main", facts("water") + PIN)), "water"),
        (placemark("Main", f'<SchemaData><SimpleData name="KIND">slope</SimpleData></SchemaData>{PIN}'), "slope"),
    ],
)
def test_a_placemarks_kind_comes_from_itself_or_its_folder(site, content, kind):
    assert [hazard.kind for hazard in site(kml(content), crs=UTM).hazards.each] == [kind]


def test_kml_areas_holes_and_several_shapes(site):
    def distance(content):
        return metres_from_103(site(kml(placemark("house", content)), crs=UTM))

    outline = f"<outerBoundaryIs>{ring(0.002)}</outerBoundaryIs>"
    yard = f"<Polygon>{outline}<innerBoundaryIs>{ring(0.001)}</innerBoundaryIs></Polygon>"
    assert distance(f"<Polygon>{outline}</Polygon>") == 0
    assert distance(ring(0.002)) == 0
    assert distance(yard) == pytest.approx(111.3 * np.cos(np.radians(LAT)), abs=0.3)
    assert distance(f"<MultiGeometry>{yard}<MultiGeometry>{PIN}</MultiGeometry></MultiGeometry>") == 1
    wall = f"<LineString><coordinates>{LON - 0.001},{LAT} {LON + 0.001},{LAT}</coordinates></LineString>"
    assert distance(wall) == 1


def test_every_sheet_is_read_with_its_own_headings(site):
    sheets = {
        "Houses": [["kind", "easting", "northing", "name"], ["house", 352700, 5262030, "School"]],
        "Empty": [],
        "Notes": [["Walked on", 3], ["by the permit man"]],
        "Pipes": [["lat", "lon", "kind"], [LAT, LON, "gas"]],
    }
    here = site(workbook(sheets, hidden=["Pipes"]), crs=UTM)
    assert [hazard.name for hazard in here.hazards.each] == ["School", "sheet 'Pipes', row 2"]
    assert metres_from_103(here) == 1
    assert here.hazards.warnings == ["h: sheet 'Notes' is not a table of hazards, and is passed over: remove it"]


HOUSES = {"Houses": [["kind", "x", "y"], ["house", 352700, 5262030]]}
REFUSED = [
    (f"{CSV}gas,5262001,352575,Main", r"row 2 \(Main\): it is over 200 km .* swapped"),
    (f"kind,lon,lat\ngas,{LAT},{LON}", "swapped"),
    (f"{CSV}house,352700,5262030\ngas,{LON},{LAT},Main", r"h: row 3 \(Main\): .*degrees.* columns headed longitude"),
    (f"kind,x,y\nhouse,352700,5262030\ngas,{LON},{LAT}", "row 3: .*degrees.* in one coordinate system"),
    (CSV + "gas,{},{}".format(*FEET), "seems to be in feet"),
    (f"{CSV}gas,804000,5268000", "another zone"),
    (f"kind,lon,lat\ngas,{LON - 6},{LAT}", "survey.crs may name another zone"),
    ("kind,lon,lat\ngas,352575,5262001", "over 200 km"),
    (f"{CSV}gas,0,0", "at 0, 0"),
    (f"{CSV}gas,,,Main", r"row 2 \(Main\): it has no place"),
    (f"{CSV}gas,1e30,5", "it has no place"),
    (f"{CSV}gas,352575,", "'352575', '' is not two numbers"),
    (f"{CSV}gas,near,5", "'near', '5' is not two numbers"),
    (f"{CSV},352575,5262001", "row 2: no `kind` is given"),
    ("name,kind,x,y\n#12 Main Street,gas,,", "row 2 .* no place"),
    ("kind,wkt\ngas,POINT EMPTY", "no place"),
    ("kind,wkt\ngas,LINESTRING (1 2", "not a whole point, line or polygon"),
    ('name,kind,wkt\n"Main,gas,POINT (1 2)\nB,gas,POINT (1 2)\n6",gas,POINT (1 2)', "opens a quote"),
    ("kind,x (ft),y (m)\ngas,1,2", "differ in their unit"),
    ("kind,x,northing\ngas,1,2", "no columns give the place"),
    (geojson(({"kind": "gas", "name": "Main"}, None)), r"feature 1 \(Main\): it has no place"),
    (geojson(({"kind": "gas"}, {"type": "LineString", "coordinates": [[LON, LAT]]})), "not a whole point"),
    (geojson(({"kind": "gas"}, point(1, 2)), crs=named_crs("EPSG:99")), "'EPSG:99' is not a known"),
    (geojson(({"kind": "gas"}, point(1, 2)), crs={"type": "link"}), "`crs` does not name"),
    ('{"features": [7]}', "feature 1: this is not a GeoJSON feature"),
    ('{"features": null}', "must be a list"),
    ("[]", "FeatureCollection"),
    ("{", "not GeoJSON"),
    ("// From the council\n" + IN_THE_GRID["geojson"], "not GeoJSON.* line 1"),
    (kml(folder("Pipes", placemark("Main", PIN))), r"placemark 1 \(Main\): no `kind` .*'Pipes'"),
    (kml(folder("gas", placemark("Main", facts("gass") + PIN))), "'gass' is unknown"),
    (kml(placemark("gas", PIN) + placemark("gas", "")), r"h: placemark 2 \(gas\): it has no place"),
    (kml(placemark("gas", f"<MultiGeometry>{PIN}<Point/></MultiGeometry>")), "no place"),
    (kml(placemark("gas", "<Point><coordinates>19,04,47,49</coordinates></Point>")), "do not make a point"),
    (kml(link("Pipes", "pipes.kml")), "link 'Pipes' to 'pipes.kml' cannot be followed"),
    (kmz({"doc.kml": kml(link("Again", "doc.kml"))}), "cannot be followed"),
    (kmz({"doc.kml": kml(""), "more.kmz": ""}), "more.kmz cannot be read inside an archive"),
    (kmz({"doc.kml": kml("")})[:60], "KMZ or workbook cannot be read"),
    (kml("<Folder>"), "not KML"),
    ("<gpx/>", "'gpx', not KML"),
    (b"SQLite format 3\0", "GeoPackage: export it"),
    (b"\xd0\xcf\x11\xe0", "old Excel"),
    (workbook(HOUSES | {"Pipes": [["gas", 352575, 5262001]]}), "sheet 'Pipes': no column is headed"),
    (workbook(HOUSES | {"Pipes": [["gas", "POINT (352575 5262001)"]]}), "sheet 'Pipes': no column is headed"),
    (workbook(HOUSES | {"Pipes": [["kind", "street"], ["gas", "Main"]]}), "sheet 'Pipes': no columns give the place"),
    (workbook({"Notes": [["To be surveyed"]]}), "no sheet has a column headed kind"),
]


@pytest.mark.parametrize(("content", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_what_cannot_be_put_in_force_is_refused_with_its_cause(site, content, words):
    assert re.search(words, refusal(site, content, crs=UTM))


def test_one_message_names_every_hazard_that_is_refused(site):
    rows = ["gas,0,0,A", "gas,352575,5262001,Sound", "gas,0,0,B", "gas,,,C", "gass,352575,5262001,D"]
    words = refusal(site, CSV + "\n".join(rows))
    assert re.search(r"row 2 \(A\), row 4 \(B\): .*0, 0.*; row 5 \(C\): .*no place; row 6 \(D\): .*unknown", words)
    assert "Sound" not in words
    assert "row 101 and 50 more: " in refusal(site, CSV + "gas,0,0\n" * 150)


def test_the_limit_is_200_km_from_any_part_of_the_survey(site):
    long = {"first_point": 20_000, "last_point": 1}
    assert site(f"{CSV}gas,600000,5462000\ngas,1050000,5262000", **long).hazards.each
    assert "over 200 km" in refusal(site, f"{CSV}gas,600000,5462001", **long)
    assert "over 200 km" in refusal(site, f"{CSV}gas,1050001,5262000", **long)


def test_a_line_with_no_plan_runs_on_from_its_origin(site):
    assert site(f"{CSV}gas,{350_000 + 25 * 100_001},5262001\ngas,150000,5262000", last_point=0).hazards.each
    assert "swapped" in refusal(site, f"{CSV}gas,5262001,352575", last_point=0)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CSV, "names no hazard"),
        (geojson(), "names no hazard"),
        (kml(folder("gas")), "names no hazard"),
        (kml(placemark("gas", PIN) + "<GroundOverlay><name>Plan</name></GroundOverlay>"), "'Plan' is a picture"),
        (f"gas,352575,5262001,Main\n{CSV}house,352700,5262030", "row 1 stands above the headings"),
        ("kind,x (from),y (from),x (to),y (to)\ngas,352575,5261000,352575,5263000", "and not 'x (to)'"),
        ("kind,easting,northing,easting2,northing2\ngas,352575,5261900,352575,5262100", "'easting2' is not read"),
        ("kind,X,Y,End X,End Y\ngas,352575,5261900,352575,5262100", "'End X' is not read"),
        ("kind,easting,northing,distance_m\ngas,352575,5262020,50", "'distance_m' is not read"),
    ],
)
def test_what_protects_nothing_is_warned_of(site, content, words):
    [warning] = site(content, crs=UTM).hazards.warnings
    assert words in warning


def test_degrees_among_metres_near_the_origin_are_warned_of(site):
    here = site(f"{CSV}house,2700.12345,30\nhouse,25.125,3\ngas,{LON},{LAT}", origin_easting_m=0, origin_northing_m=0)
    assert here.hazards.warnings == ["h: row 4 looks like degrees, but is taken as an easting and a northing"]


@pytest.mark.parametrize(("name", "encoding"), [("Газопровод", "cp1251"), ("Łódź", "cp1250"), ("ガス", "shift_jis")])
def test_a_name_in_a_code_page_is_doubted_until_that_is_given(site, name, encoding):
    text = f"{CSV}gas,352575,5262001,{name}"
    assert "garbled: set survey.encoding" in site(text.encode(encoding)).hazards.warnings[0]
    for saved_as in (encoding, "utf-8", "utf-16"):
        hazards = site(text.encode(saved_as), encoding=encoding).hazards
        assert hazards.each[0].name == name
        assert hazards.warnings == []
    declared = kml(folder("gas", placemark(name, PIN))).replace("UTF-8", encoding).encode(encoding)
    assert site(declared, crs=UTM).hazards.each[0].name == name


def test_western_names_are_not_doubted_and_a_wrong_encoding_is_refused(site):
    western = f"{CSV}gas,352575,5262001,Straße à São João 5 m³ Hääyö"
    assert site(western.encode("cp1252")).hazards.warnings == []
    assert "garbled" in site(western.encode().decode("cp1252")).hazards.warnings[0]
    assert "It looks garbled" in refusal(site, f"{CSV}газ,352575,5262001".encode("cp1251"))
    assert "'cp12510' is unknown" in refusal(site, western, encoding="cp12510")
    assert "not in the encoding ascii" in refusal(site, western.encode("cp1252"), encoding="ascii")


def test_a_rule_changes_with_the_hazard_and_not_with_its_row(site):
    def rule(rows, **survey):
        return site(CSV + rows, **survey).hazards.each[-1].rule

    first = rule("gas,352575,5262001,Main")
    assert rule("house,352700,5262030\ngas,352575.001,5262001,Main") == first
    others = [rule("house,352575,5262001,Main"), rule("gas,352575.02,5262001,Main"), rule("gas,352575,5262001,Spur")]
    assert len({first, *others, rule("gas,352575,5262001,Main", distances_m={"gas": 6})}) == 5


def test_the_map_outlines_the_forbidden_ground_and_the_worst_breach_is_named_first(site):
    here = site(f"{CSV}rail,352575,5262008,Far\ngas,352575,5262001,Near", distances_m={"gas": 20})
    [outline] = here.hazards.each[1].rings()
    assert np.hypot(*(np.array(outline) - [352_575, 5_262_001]).T) == pytest.approx(20, abs=0.1)
    first, second = here.too_close(np.array([352_575 + 5_262_000j]))
    assert "1.0 m from gas" in first.words and "8.0 m from rail" in second.words


def test_with_no_hazard_none_is_near(site):
    recipe = settings.Settings().recipe()
    for here in (site(CSV), site(CSV, hazards="")):
        assert here.too_close_of(here.survey.sources(None), recipe) == {}
    assert metres_from_103(site(CSV)) is None


def test_a_hazards_file_that_is_missing_is_named(site):
    assert "gone.csv: No such file" in refusal(site, CSV, hazards="gone.csv")


def test_a_sweep_may_reach_min_hz_and_an_override_of_it_covers_no_lower_one(site):
    def too_low(start_hz):
        recipe = settings.Settings.parse({"sweep": {"start_hz": start_hz}}).recipe()
        return site(CSV, min_hz=18).too_low(recipe)

    assert too_low(18) == []
    assert in_words(too_low(12)) == "the sweep reaches 12 Hz, but survey.min_hz allows nothing below 18 Hz"
    assert too_low(12)[0].rule != too_low(8)[0].rule


def test_a_row_with_its_own_system_does_not_hide_that_the_others_are_in_degrees(site):
    rows = f"kind,WKT\ngas,POINT ({LON} {LAT})\nhouse,SRID=32634;POINT (352700 5262030)"
    assert metres_from_103(site(rows, crs=UTM)) == 1
