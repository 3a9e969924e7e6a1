"""Builds the wheel and uses it as a stranger would, in a clean environment outside the checkout.

python tests/wheel_check.py [PYTHON] [--git]

PYTHON is the interpreter to install for. With --git, the last commit is installed from its URL instead.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def call(*command, status=0):
    clean = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "NUMBA"))}
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, errors="replace", env=clean
    )
    assert done.returncode == status, f"{command} gave {done.returncode}:\n{done.stdout}{done.stderr}"
    return done


def install(python, from_git):
    call(python, "-m", "venv", "clean")
    scripts = Path("clean", "Scripts" if os.name == "nt" else "bin").absolute()
    if from_git:
        source = f"git+{ROOT.as_uri()}"
    else:
        call(sys.executable, "-m", "build", "--outdir", "dist", ROOT)  # by way of the source distribution
        (source,) = Path("dist").glob("*.whl")
    call(scripts / "python", "-m", "pip", "install", "--no-compile", source)
    return scripts


def use(scripts):
    fppb = scripts / "fppb"
    where = "import fppb_stream; print(fppb_stream.__path__[0])"
    package = Path(call(scripts / "python", "-c", where).stdout.strip())
    assert package.resolve().is_relative_to(Path.cwd().resolve()) and (package / "py.typed").exists()
    for file in [*ROOT.glob("scenarios/*.*"), *ROOT.glob("dashboards/*.py")]:
        assert (package / "shipped" / file.relative_to(ROOT)).exists(), file

    run = json.loads(call(fppb, "run", "paper-1", "--rounds", 1000, "--replications", 4, "--json").stdout)
    regret = {result["policy"]: result["regret"] for result in run["results"]}
    assert 0 < regret["thompson"] < regret["cif-ucb"] < regret["fixed"], regret

    log = package / "shipped" / "scenarios" / "simulated-roadkill.csv"
    replay = json.loads(call(fppb, "replay", log, "--detection", "exp(-1.5*f)", "--json").stdout)
    assert replay["results"][0]["efficiency"] > replay["results"][1]["efficiency"] > 0

    call(fppb, "report", replay["out"], "--charts", "charts")
    assert "simulated-roadkill" in Path(replay["out"], "report.html").read_text(encoding="utf-8")
    assert Path("charts", "regret.png").read_bytes().startswith(b"\x89PNG")

    files = package / "shipped" / "scenarios"
    on_route = files / "simulated-collisions.csv", "--route", files / "simulated-route.geojson"
    advice = json.loads(
        call(fppb, "advise", *on_route, "--searchers", 2, "--export", "a.gpx", "--json").stdout
    )
    assert len(advice["stretches"]) == Path("a.gpx").read_text(encoding="utf-8").count("<trk>") == 2
    call(fppb, "report", advice["out"], "--charts", "advice")
    assert Path("advice", "map.png").read_bytes().startswith(b"\x89PNG")
    call(scripts / "python", "-c", "from fppb_stream import *")

    lacking = {"dashboard": ["dashboard"], "cluster": ["run", "junctions", "--cluster", "tcp://127.0.0.1:1"]}
    for extra, words in lacking.items():
        message = call(fppb, *words, status=2).stderr
        assert "pip install" in message and f"[{extra}]" in message, message


if __name__ == "__main__":
    pythons = [word for word in sys.argv[1:] if word != "--git"]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            use(install(pythons[0] if pythons else sys.executable, "--git" in sys.argv))
        finally:
            os.chdir(ROOT)
    print("The installed package works.")
