"""`epifit init`: a study folder with the example in it."""

import re
import shlex
import shutil
from pathlib import Path

from epifit.commands.terminal import say
from epifit.errors import EpifitError
from epifit.pipeline.runner import BUNDLE


def write_study(folder: Path) -> None:
    config, data = folder / "config.yaml", folder / "data/example"
    for path in (config, data):
        if path.exists():
            raise EpifitError(f"{path} exists, and init overwrites nothing. Choose another folder.")
    source = BUNDLE / "data/example"
    # File by file, so that a read-only install gives writable copies.
    for path in source.rglob("*"):
        if path.is_file() and path.suffix in (".csv", ".txt", ".md"):
            (data / path.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, data / path.relative_to(source))
    text = (BUNDLE / "workflow/studies/example.yaml").read_text(encoding="utf-8")
    text = re.sub(r"(?m)^results_dir: \S+", "results_dir: results", text)
    config.write_text(text.replace("../../data/", "data/"), encoding="utf-8")
    say(f"Wrote {config} and the example data. Next: cd {shlex.quote(str(folder))} && epifit run")
