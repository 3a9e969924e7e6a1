"""Where the scenarios and dashboards that come with the package are."""

from pathlib import Path


def shipped(name: str) -> Path:
    """A folder that a wheel carries inside the package, and a checkout beside it."""
    package = Path(__file__).resolve().parent.parent
    inside = package / "shipped" / name
    return inside if inside.is_dir() else package.parent / name


def or_shipped(path: Path, folder: Path = Path()) -> Path:
    """The manual's examples name files such as `scenarios/simulated-roadkill.csv`, and need no clone."""
    own = shipped("scenarios") / path.name
    is_an_example = path.parent == Path("scenarios") and own.is_file()
    return own if is_an_example and not (folder / path).exists() else folder / path


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("scenarios").glob("*.toml"))}
