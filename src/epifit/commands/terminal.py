"""Messages, tables and progress bars."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, TaskID
from rich.table import Table
from rich.text import Text


def _plain(text: str) -> str:
    """A name from a file must not carry control codes to the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else " " for c in text)


def say(text: str) -> None:
    print(_plain(text), flush=True)


def complain(text: str) -> None:
    print(f"Error: {_plain(text)}", file=sys.stderr, flush=True)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """On a narrow terminal, a last column of warnings goes below the table."""
    console, rows, below = Console(width=None if sys.stdout.isatty() else 250), list(rows), []
    width = sum(max(map(len, column)) + 2 for column in zip(headers, *rows, strict=True))
    if width > console.width and headers[-1] == "Warnings":
        below = [f"Warnings for {row[0]}: {row[-1]}" for row in rows if row[-1]]
        headers, rows = headers[:-1], [row[:-1] for row in rows]
    table = Table(*headers, box=None, pad_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*(Text(_plain(cell)) for cell in row))
    say(f"\n{title}" if title else "")
    console.print(table)
    for line in below:
        say(line)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int | None], None]]:
    """Yield a function that takes a label, the work done and the total.

    Where there is no terminal, it prints a line for each tenth.
    """
    tasks: dict[str, TaskID] = {}
    tenths: dict[str, int] = {}
    live = sys.stdout.isatty()
    with Progress(console=Console(soft_wrap=True), transient=True, disable=not live) as bars:

        def update(label: str, done: int, total: int | None) -> None:
            if label not in tasks:
                tasks[label] = bars.add_task(label, total=total)
            bars.update(tasks[label], completed=done, total=total)
            if not live and total and 10 * done // total > tenths.get(label, 0):
                tenths[label] = 10 * done // total
                say(f"{label}: {done / total:.0%}")

        yield update
