"""In a terminal, let the user pick one of a file's readings by its number."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

from epifit.commands.terminal import say
from epifit.errors import EpifitError
from epifit.settings.flags import as_flags

Result = TypeVar("Result")


def with_choices(command: Callable[[dict[str, Any]], Result], keys: dict[str, Any]) -> Result:
    try:
        return command(keys)
    except EpifitError as error:
        if not (error.choices and sys.stdin.isatty() and sys.stdout.isatty()):
            raise
        say(str(error).rpartition("\n")[0])
        choices = {str(number): choice for number, choice in enumerate(error.choices, 1)}
    try:
        chosen = choices.get(input("Type the number of the right one, or Enter to stop: ").strip())
    except EOFError:
        chosen = None
    if chosen is None:
        raise EpifitError("no reading was chosen. Add the flags of the right one.")
    say(f"Next time, add: {as_flags(chosen)}")
    return command(keys | chosen)
