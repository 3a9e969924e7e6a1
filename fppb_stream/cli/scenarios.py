import tomllib
from typing import Annotated

import typer

from fppb_stream.support.errors import InputError, quoted, suggest
from fppb_stream.support.shipped import shipped_scenarios


def scenarios(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this one, to start from.")
    ] = None,
) -> None:
    """List the shipped scenarios, or print one."""
    known = {name: path.read_text("utf-8") for name, path in shipped_scenarios().items()}
    if name is None:
        for each, text in known.items():
            print(f"{each:<{max(map(len, known))}}  {tomllib.loads(text)['description']}")
    elif name in known:
        print(known[name], end="")
    else:
        raise InputError(f"there is no shipped scenario {quoted(name)}; {suggest(name, known)}")
