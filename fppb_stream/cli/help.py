"""How `--help` is laid out: the flags that most people need, the rest in groups, and then an example."""

from typing import Any

from typer.core import TyperCommand

from fppb_stream.cli.flags import LINE, LOG, NAMES, OUTPUT

_MOST_USED = {
    "advise": ["position", "time", "detection", "searchers", "route", "by"],
    "replay": ["detection", "position", "time", "policy"],
    "run": ["policy", "rounds", "replications", "set"],
    "agent": ["state", "detection", "start", "end"],
}
_GROUPS = {
    "The line and the searchers": list(LINE),
    "Coordinates and routes": ["route", "reverse_route", "x", "y", "crs", "within"],
    "Logs of sweeps": ["swept", "swept_from", "sweeps", "sweeps_sheet"],
    "Reading a log": list(LOG),
    "Output": [*OUTPUT, "export", *NAMES],
}
_REST = "Other options"
EXAMPLES = {
    "advise": "fppb advise roadkill.csv --position km --searchers 2 --detection 'exp(-length/20)'",
    "replay": "fppb replay roadkill.csv --position km --detection 'exp(-1.5*f)'",
    "run": "fppb run paper-1 --rounds 1000 --replications 5",
    "agent": "fppb agent --state patrol --start 0 --end 60 --detection 'exp(-y/40)'",
    "query": "fppb query my-study 'SELECT policy, regret FROM summary'",
    "report": "fppb report my-study --charts figures",
    "dashboard": "fppb dashboard my-study",
    "scenarios": "fppb scenarios coast-road > my-road.toml",
    "paper": "fppb paper --out reproduction",
}


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = {str(p.name): p for p in self.get_params(ctx)}
        arguments = [name for name, p in parameters.items() if p.param_type_name == "argument"]
        groups = {"Arguments": arguments, "Options": list(parameters)}
        if most_used := _MOST_USED.get(str(self.name)):
            groups = {"Arguments": arguments, "Most used": most_used, **_GROUPS, _REST: list(parameters)}
        for title, names in groups.items():
            rows = [parameters.pop(name).get_help_record(ctx) for name in names if name in parameters]
            if any(rows):
                with formatter.section(title):
                    # Typer adds Python's name for an argument's type, as in `DIR <path>`.
                    formatter.write_dl([(row[0].partition(" <")[0], row[1]) for row in rows if row])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write(f"  {EXAMPLES[str(self.name)]}\n")
