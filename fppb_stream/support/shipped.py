"""Where the scenarios and dashboards that come with the package are."""

from pathlib import Path


def shipped(name: str) -> Path:
    """A folder that a wheel carries inside the package, and a checkout beside it."""
    package = Path(__file__).resolve().parent.parent
    inside = package / "shipped" / name
    return inside if inside.is_dir() else package.parent / name


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("scenarios").glob("*.toml"))}
