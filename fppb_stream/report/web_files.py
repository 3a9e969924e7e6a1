"""The styles and scripts of our pages. Nothing heavy is imported, so a server can send them at once."""

from contextlib import suppress
from importlib.metadata import version
from importlib.resources import files
from zlib import crc32

from fppb_stream.support.cache import cache_folder


def asset(name: str) -> str:
    return (files("fppb_stream.report") / "assets" / name).read_text("utf-8")


def vega() -> str:
    """The script that draws charts. Bundling it takes longer than the rest of a report, so it is cached."""
    folder = cache_folder(f"vega-{version('vl-convert-python')}")
    for cached in folder.glob("*.js") if folder else []:
        with suppress(OSError):
            if str(crc32(content := cached.read_bytes())) == cached.stem:  # or else it is damaged
                return content.decode()
    import vl_convert

    # With no snippet it would start a JavaScript engine, which dies under a limit on address space.
    script = vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;")
    if folder:
        with suppress(OSError):
            (folder / f"{crc32(script.encode())}.js").write_bytes(script.encode())
    return script
