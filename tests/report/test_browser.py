"""The report and the dashboards in real headless Chromium. All share one server and one browser."""

import json
import shlex
import shutil
import subprocess
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

import pytest
from helpers import FPPB, ROOT, free_port, listening, run, scenario, until
from playwright.sync_api import expect, sync_playwright

import fppb_stream as fppb
from fppb_stream.report.log_page import FIELDS

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="no chromium on the PATH")]
NASTY = "</script><b id='oops'>[red]"
QUIET = ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
OFFLINE = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
WIDE, PHONE = {"width": 1280, "height": 800}, {"width": 390, "height": 800}
ROADKILL, COLLISIONS, ROUTE = (
    ROOT / "scenarios" / f"simulated-{name}" for name in ("roadkill.csv", "collisions.csv", "route.geojson")
)
expect.set_options(timeout=60_000)


class Server(NamedTuple):
    address: str
    folder: Path
    """The study that Explore shows."""
    errors: Path


@pytest.fixture(scope="module")
def browser():
    """One context, so that marimo's scripts are fetched and compiled once."""
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=CHROMIUM, args=[*QUIET, OFFLINE])
        yield chromium.new_context(viewport=WIDE)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    home = tmp_path_factory.mktemp("server")
    folder = shutil.copytree(ROOT / "tests/promises/format-2/simulation", home / "study")
    port = free_port()
    command = [*FPPB, "dashboard", folder, "--port", str(port)]
    with (
        (home / "errors").open("w") as errors,
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors) as process,
    ):
        try:
            until(lambda: listening(port))
            yield Server(f"http://127.0.0.1:{port}", folder, home / "errors")
        finally:
            process.kill()


@pytest.fixture
def page(browser):
    faults = []

    def note(request):
        if not request.url.startswith(("file:", "data:", "blob:", "http://127.0.0.1:")):
            faults.append(request.url)

    page = browser.new_page()
    page.set_default_timeout(60_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", note)
    yield page
    assert page.locator("#oops").count() == 0
    page.close()
    assert not faults


@pytest.fixture
def visit(page, server):
    def visit(path):
        page.goto(server.address + path)
        expect(page.locator(".ahead")).to_have_count(0)

    yield visit
    assert "Traceback" not in server.errors.read_text()


def drawn(page, title):
    return page.locator(f"[aria-label*='{title}']:visible").first


def enter(page, name, value):
    box = page.locator(f"[data-control={name}] input").first
    box.fill(value)
    box.blur()


def control(page, name):
    return page.locator(f"[data-control={name}]").locator("input, select, [role=checkbox]").first


def unfold(page):
    expect(page.get_by_text("More about reading the log")).to_be_visible()
    page.evaluate("document.querySelectorAll('.fppb > details').forEach(fold => fold.open = true)")


def drop(page, file, box=0):
    if isinstance(file, tuple):
        file = {"name": file[0], "mimeType": "text/plain", "buffer": file[1].encode()}
    page.locator("input[type=file]").nth(box).set_input_files(file)


def downloaded(page, label):
    with page.expect_download() as download:
        page.locator("marimo-download").get_by_text(label).click()
    return Path(download.value.path()).read_text("utf-8")


def smallest_type(page):
    """In pixels on the screen, once every chart is drawn and fits."""
    charts = "[...document.querySelectorAll('.chart')].filter(chart => chart.clientWidth)"
    fits = "chart.querySelector('svg.marks')?.getAttribute('width') < chart.clientWidth + 30"
    page.wait_for_function(f"() => {charts}.every(chart => {fits})")
    scale = "Math.hypot(text.getScreenCTM().a, text.getScreenCTM().b)"
    sizes = f"text => parseFloat(text.getAttribute('font-size')) * {scale}"
    return page.evaluate(f"Math.min(...{charts}.flatMap(c => [...c.querySelectorAll('text')]).map({sizes}))")


def test_the_report_of_a_run(page):
    policies = ["cif-ucb", {"name": "fixed", "label": NASTY}]
    made = scenario(name=NASTY, policies=policies, line={"unit": NASTY}, vary={"seed": [1, 2]}, rounds=60)
    page.goto(fppb.analysis.write_report(run(made)).resolve().as_uri())
    expect(page.locator("h1")).to_have_text(NASTY)
    expect(page.locator(".chart svg.marks:visible")).to_have_count(8)
    expect(page.locator("svg text", has_text=NASTY).first).to_be_visible()
    page.locator("select:visible").last.select_option(NASTY)
    expect(page.locator(".chart svg.marks:visible")).to_have_count(7)

    page.get_by_label("Variant").first.select_option("seed=2")
    page.locator("input[type=range]:visible").fill("400")
    expect(page.locator("output:visible")).to_contain_text("3.68 a round, 80% of the best")
    page.goto("about:blank")
    page.go_back()
    expect(page.get_by_label("Variant").first).to_have_value("seed=2")
    expect(page.locator("main > .chooser > .pane").last).to_be_visible()
    expect(page.locator("output:visible")).to_contain_text("3.68 a round, 80% of the best")

    page.set_viewport_size(PHONE)
    assert smallest_type(page) >= 10


@pytest.mark.parametrize(
    ("log", "flags"), [(ROADKILL, {}), (ROADKILL, {"cycle": "1w"}), (COLLISIONS, {"route": ROUTE})]
)
def test_the_report_of_an_advice_is_readable_on_a_phone(page, log, flags):
    advice = fppb.advise(log, searchers=2, detection="exp(-length/20)", policy="fixed", out="a", **flags)
    page.set_viewport_size(PHONE)
    page.goto(fppb.analysis.write_report(fppb.Study(advice.out)).resolve().as_uri())
    assert smallest_type(page) >= 9.5
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def open_with_marimo_held_back(page, address):
    """The findings are shown without it, and the reader's place is kept when it takes over."""
    page.route("**/assets/index-*.js", lambda route: None)
    page.goto(address, wait_until="commit")
    expect(page.locator(".ahead svg.marks")).to_be_visible()
    expect(page.get_by_text("goes to 0.5858")).to_be_in_viewport()
    page.get_by_role("heading", name="The policies compared").evaluate("part => part.scrollIntoView()")

    page.unroute_all()
    expect(page.locator(".ahead")).to_have_count(0)
    expect(page.get_by_role("heading", name="The policies compared")).to_be_in_viewport()
    expect(page.get_by_text("goes to 0.5858")).not_to_be_in_viewport()


@pytest.mark.usefixtures("visit")  # for its look at the server's errors
def test_explore(page, server):
    policies = ["cif-ucb", {"name": "fixed", "label": NASTY}]
    made = scenario(name=NASTY, policies=policies, rounds=301, replications=2)
    run(made, out=server.folder, overwrite=True, detail="all")
    page.set_viewport_size(PHONE)
    open_with_marimo_held_back(page, server.address)
    expect(page.locator("h1").first).to_have_text(NASTY)
    page.locator(".follow select").select_option("1s")
    expect(drawn(page, "cells of cif-ucb")).to_be_attached()
    slider = page.get_by_role("slider")
    assert slider.bounding_box()["x"] < PHONE["width"]
    slider.press("ArrowLeft")
    page.get_by_label("Replication", exact=True).select_option("2")
    expect(drawn(page, "each period, in replication 2, to round 300.")).to_be_attached()
    slider.press("End")
    expect(drawn(page, "each period, in replication 2.")).to_be_attached()

    for sql, outcome in {
        "select * from rounds": "The first 1,000 of 1,204 rows",
        "select cast(round*100000 as date) from rounds": "+10183-09-21",
        "drop table rounds": "DROP cannot be used",
    }.items():
        page.locator("textarea").fill(sql)
        page.get_by_role("button", name="Run").click()
        expect(page.get_by_text(outcome).first).to_be_visible()

    run(scenario(changes={"searcher.count": 2}), policies=["fixed"], out=server.folder, overwrite=True)
    expect(drawn(page, "The sweeps of fixed, replication 1")).to_be_attached()
    expect(page.get_by_label("Policy", exact=True)).to_have_value("fixed")
    server.folder.rename("moved")
    expect(page.get_by_text("was moved or deleted")).to_be_visible()
    run(scenario(), policies=["fixed"], out=server.folder, detail=0)
    expect(page.get_by_text("This study kept only its totals")).to_be_visible()


def test_explore_follows_a_live_agent(page, visit, server):
    def agent(*requests):
        command = [*FPPB, "agent", "--state", server.folder, "--detection", "exp(-f)", "--policy", "fixed"]
        lines = "".join(f"{json.dumps(request)}\n" for request in requests)
        subprocess.run(command, input=lines, text=True, check=True, capture_output=True)

    shutil.rmtree(server.folder)
    agent()
    visit("/")
    expect(page.get_by_text("told of 0 sweeps")).to_be_visible()
    page.locator(".follow select").select_option("1s")
    agent({"op": "ask"}, {"op": "tell", "sweep": 1, "positions": [0.2, 0.4]})
    expect(page.get_by_text("told of 1 sweep, which found 2 events")).to_be_visible()
    expect(page.get_by_text("the intervals are rough")).to_be_visible()
    expect(drawn(page, "Where events fall")).to_be_attached()


def test_what_if(page, visit):
    def saved():
        Path("saved.toml").write_text(downloaded(page, "Save as a scenario file"))
        return fppb.Scenario.load("saved.toml").to_dict()

    visit("/what-if/")
    expect(page.get_by_text("goes to 0.5858")).to_be_visible()
    for detection, outcome in (("f", "“Detection γ” rises"), ("1 - f/2", "goes to 0.6667")):
        enter(page, "detection", detection)
        page.get_by_role("button", name="Run").click()
        expect(page.get_by_text(outcome)).to_be_visible()

    enter(page, "end", "")
    expect(page.get_by_text("“To” is empty")).to_be_visible()
    expect(page.locator("marimo-download")).to_have_count(0)
    enter(page, "end", "0,5")
    expect(page.get_by_text("The form has changed since this run")).to_be_visible()
    assert saved()["line"]["end"] == 0.5

    for name, value in {"start": "0.1", "unit": "km", "searchers": "2", "rounds": "30"}.items():
        enter(page, name, value)
    enter(page, "replications", "2")
    page.locator("[data-control=policies]").get_by_text("thompson").click()
    page.get_by_role("option", name="thompson", exact=True).click()
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Run").click()
    expect(page.get_by_text("cif-ucb is left out")).to_be_visible()
    expect(drawn(page, "The sweeps of fixed")).to_be_attached()

    page.locator("[data-control=policies]").get_by_text("fixed").click()
    for policy in ("fixed", "cif-ucb"):
        page.get_by_role("option", name=policy, exact=True).click()
    expect(page.get_by_text("Tick at least one of the “Policies”")).to_be_visible()


@pytest.mark.parametrize("header", [{"Host": "example.org"}, {"Origin": "https://example.org"}])
def test_the_dashboards_answer_only_as_localhost(server, header):
    connection = HTTPConnection(server.address.removeprefix("http://"))
    connection.request("GET", "/", headers=header)
    assert connection.getresponse().status == 403


def test_your_log_from_coordinates_to_a_map_and_then_a_second_file(page, visit, cli):
    name = f"<b id=oops>{'long ' * 20}.csv"
    log = COLLISIONS.read_text().replace("Species,Latitude,Longitude", f"{NASTY},A,B").replace("boar", NASTY)
    visit("/upload/")
    expect(page.get_by_text("Drop in a log")).to_be_visible()
    drop(page, ROADKILL, box=1)
    expect(page.get_by_text("looks like a log, and not a route")).to_be_in_viewport()
    drop(page, ROUTE, box=1)
    drop(page, (name, log))
    expect(page.get_by_text("with “Longitude or easting” and “Latitude or northing”")).to_be_in_viewport()
    expect(page.get_by_role("columnheader", name=NASTY)).to_be_visible()
    unfold(page)
    control(page, "x").select_option("B")
    control(page, "y").select_option("A")
    expect(page.locator(".answer")).to_be_in_viewport(ratio=1)
    page.get_by_role("heading", name="1. The file").hover()
    place = page.locator(".answer").bounding_box()
    assert page.evaluate("at => !!document.elementFromPoint(at.x + 9, at.y + 9).closest('.answer')", place)

    enter(page, "searchers", "2.5")
    expect(page.get_by_text("“Searchers” is '2.5'; it should be a whole number")).to_be_in_viewport()
    expect(page.locator("[data-wrong]")).to_have_attribute("data-control", "searchers")
    for key, value in {"unit": "miles", "since": "2023-06-01", "encoding": "utf-8", "searchers": "3"}.items():
        enter(page, key, value)
    expect(page.locator("code", has_text="--searchers=3")).to_contain_text("--x=B")
    expect(drawn(page, "Where to sweep")).to_be_attached()
    enter(page, "crs", "EPSG:4326")
    enter(page, "within", "150")
    control(page, "reverse_route").click()
    expect(page.locator("code", has_text="--reverse-route")).to_contain_text("--within=150")
    features = json.loads(downloaded(page, "Stretches as .geojson"))["features"]
    assert "Plan for 3 searchers" in downloaded(page, "Report")
    Path(name).write_text(log)
    shutil.copy(ROUTE, ".")
    again = cli(*shlex.split(downloaded(page, "Command"))[1:], "--json").json
    assert [each["end"] for each in again["stretches"]] == [each["properties"]["end"] for each in features]

    drop(page, ROADKILL)
    fresh = "fppb advise simulated-roadkill.csv --free-start --forecast --policy=thompson --seed=0"
    expect(page.locator("code")).to_have_text(fresh)
    expect(control(page, "unit")).to_have_value("")
    expect(control(page, "position")).to_have_value("Km (found)")
    enter(page, "searchers", "2")
    expect(page.get_by_role("heading", name="Plan for 2 searchers")).to_be_visible()
    page.get_by_role("button", name="Reset the settings").click()
    expect(page.locator("code")).to_have_text(fresh)


def test_your_log_mends_pooled_roads_and_takes_a_value_in_every_control(page, visit):
    rows = [
        f"2024-01-{1 + n % 28:02},{n * 5 % 24:02}:30,{'ABC'[n % 3]},{n * 7 % 50}.5,{1 + n % 2},1"
        for n in range(150)
    ]
    visit("/upload/")
    drop(page, ("roads.csv", "\n".join(["day,hour,road,km,harm,n", *rows])))
    expect(page.get_by_text("Do not use this plan yet")).to_be_in_viewport()
    assert page.locator(".void").bounding_box()["y"] < page.locator(".answer").bounding_box()["y"]
    page.get_by_role("button", name="Plan each road on its own").click()
    expect(page.locator("code")).to_contain_text("--by=road")
    expect(control(page, "by")).to_have_value("road")
    unfold(page)

    # A mistake that is noticed at once keeps the page from planning anew after each entry.
    enter(page, "searchers", "?")
    texts = {name: field.example for name, field in FIELDS.items() if field.example and name != "searchers"}
    texts |= {"group": "A", "where": "km > 0", "derive": "m=km * 1000", "stops": "0, 10, 20, 40, 60"}
    apart = {name: texts.pop(name) for name in ("detection", "mean_lifetime")}
    for name in ("crs", "within", "sheet", "sweeps_sheet"):  # these need another kind of file
        del texts[name]
    for name, value in (texts | {"until": "2024-01-28", "budget": "50"}).items():
        enter(page, name, value)
    menus = {"time": "day", "hour": "hour", "position": "km", "weight": "harm", "count": "n"}
    for name, value in (menus | {"decimal": "point", "date_order": "ymd"}).items():
        control(page, name).select_option(value)
    for name in ("cover_all", "skip_unreadable", "skip_repeats"):
        control(page, name).click()
    enter(page, "searchers", "3")
    expect(page.get_by_role("heading", name="Patrols for next year")).to_be_visible()
    expect(drawn(page, "Crashes by place and time")).to_be_attached()
    command = page.locator("code").inner_text()
    missing = [name for name in [*texts, "weight", "count"] if f"--{name.replace('_', '-')}=" not in command]
    assert missing == []

    enter(page, "searchers", "?")
    for name, value in (dict.fromkeys(["cycle", "budget", "respond_within"], "") | apart).items():
        enter(page, name, value)
    for name in ("forecast", "free_start", "loop", "skip_empty"):
        control(page, name).click()
    enter(page, "searchers", "3")
    expect(page.locator("code")).to_contain_text("--mean-lifetime=3.0")
