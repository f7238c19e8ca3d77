"""Write a forecast hub's file, and a draft of the model's description."""

from importlib.metadata import version

from epifit.files import read_json, write_json
from epifit.ownership import Record
from epifit.pipeline.folders import Folders
from epifit.report.results import Results
from epifit.settings.analysis import Analysis, Submission
from epifit.sources.publishers import SOURCES
from epifit.sources.publishers.submission import build_submission, draft_metadata, list_obstacles


def write_submission(folders: Folders, analysis: Analysis) -> None:
    results, text, closes = Results(folders.out), "", None
    hubverse, rounds = results["hubverse"], read_json(folders.receipt).get("rounds", {})
    if names := analysis.submission:
        codes = dict(zip(results["regions"].region, results["regions"].code, strict=True))
        rows, obstacles = build_submission(
            hubverse, results["peak_forecast"], results["paths"], codes, analysis.source, rounds
        )
        text = f"No submission was written: {'; '.join(obstacles)}."
        if rows is not None:
            day, model = f"{rows.reference_date.iloc[0]:%F}", names.identifier
            name = f"submission/{model}/{day}-{model}.csv"
            with Record(folders.out).publishing(folders.out / name) as draft:
                rows.to_csv(draft, index=False, na_rep="NA", float_format="%.12g")
            text, closes = f"The hub's file is {name}.", rounds.get("closes", {}).get(day)
            if not rounds:
                text += " It is unchecked: without the hub's tasks.json, its rounds are not known"
                if analysis.source == "flusight":
                    text += ", and the peak's targets are left out"
                text += "."
            text += _draft_metadata(folders, analysis, names)
    elif len(hubverse) and (obstacles := list_obstacles(hubverse, analysis.source, rounds)):
        text = f"hubverse.csv cannot go to a CDC hub: {'; '.join(obstacles)}."
    write_json(folders.work / "submission.json", {"text": text, "closes": closes})


def _draft_metadata(folders: Folders, analysis: Analysis, names: Submission) -> str:
    """Once the user has filled it in, it is theirs."""
    name, source = f"model-metadata/{names.identifier}.yml", SOURCES[analysis.source]
    if (record := Record(folders.out)).objection(path := folders.out / name):
        return ""
    versions = analysis.versions or (not source.versioned and analysis.versions is None)
    with record.publishing(path) as draft:
        text = draft_metadata(names.team, names.model, version("epifit"), source.credit, versions)
        draft.write_text(text, encoding="utf-8")
    return f" The hub also needs {name}: fill in its contributors."
