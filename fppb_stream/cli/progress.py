"""A progress bar on stderr, shown only in a terminal."""

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn


class ProgressBar(Progress):
    def __init__(self) -> None:
        console = Console(stderr=True)
        columns = (BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
        hidden = not console.is_terminal
        super().__init__(*columns, console=console, transient=True, disable=hidden, redirect_stdout=False)
        self._task = self.add_task("", total=1.0)

    def show(self, share: float) -> None:
        self.update(self._task, completed=share)
