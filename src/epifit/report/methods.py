"""A paragraph on one analysis's methods, with its references, for a paper or a report."""

from importlib.metadata import version

from epifit.assumptions import assume
from epifit.observations.panel import Panel
from epifit.report import wording as say
from epifit.report.credit import Credit
from epifit.settings.analysis import Analysis

_REFERENCES = {
    "Fraser, 2007": "Fraser C (2007). PLoS ONE 2, e758. doi:10.1371/journal.pone.0000758",
    "Wallinga and Lipsitch, 2007": (
        "Wallinga J, Lipsitch M (2007). Proc R Soc B 274, 599. doi:10.1098/rspb.2006.3754"
    ),
    "Newville and others, 2014": (
        "Newville M, Stensitzki T, Allen DB, Ingargiola A (2014). LMFIT. doi:10.5281/zenodo.11813"
    ),
    "Nishiura and others, 2009": (
        "Nishiura H, Klinkenberg D, Roberts M, Heesterbeek JAP (2009). PLoS ONE 4, e6852. "
        "doi:10.1371/journal.pone.0006852"
    ),
    "Schefzik and others, 2013": (
        "Schefzik R, Thorarinsdottir TL, Gneiting T (2013). Stat Sci 28, 616. doi:10.1214/13-STS443"
    ),
}


def describe_methods(analysis: Analysis, counts: Panel, credit: Credit, models: list[str]) -> str:
    """`counts` are those that the estimates saw, and `models` those that could be fitted."""
    assumed, regions = assume(analysis), len(counts.regions)
    first = max(counts.dates[0].item(), analysis.start or counts.dates[0].item())
    where = counts.regions[0].name if regions == 1 else f"{regions:,} regions"
    said = [
        f"We analysed {counts.step.adjective} {credit.noun} in {where}, from {say.day(first)} to "
        f"{say.day(counts.dates[-1])}, with epifit {version('epifit')}. {credit.line}."
    ]
    if analysis.repair and counts.regions[0].unit == "count":
        said.append("Corrections, backlogs and batch reports were spread over their days.")
    if counts.nowcasts:
        said.append("Late reports were estimated from earlier versions of the data.")
    if analysis.reporting_changes or analysis.holidays:
        said.append("Counts were scaled for known changes in reporting.")
    serial = None if counts.kind == "active" or counts.step.is_coarse else assumed.serial
    if serial:
        said.append(
            "Rt came from a renewal model with negative-binomial reports (Fraser, 2007), and R0 "
            "from the growth of the first rise (Wallinga and Lipsitch, 2007). Both assume a serial "
            f"interval of {serial.mean:.3g} ± {serial.sd:.3g} days."
        )
    if serial and analysis.interventions:
        said.append("The effect of each measure is the change in that model's R around its date.")
    if fitted := [name for name in models if name != "seir-waves"]:
        said.append(
            f"We fitted {' and '.join(filter(None, [', '.join(fitted[:-1]), fitted[-1]]))} with "
            f"lmfit (Newville and others, 2014), by the loss '{analysis.loss}'. Unless it was "
            f"fitted, the incubation period was {assumed.disease.incubation_days:.3g} days and the "
            f"infectious period {assumed.disease.infectious_days:.3g}."
        )
    if "seir-waves" in models:
        said.append("In seir-waves, the R of an SEIR model was free to move from day to day.")
    if (
        "deaths" in counts.values
        and "unresolved" not in counts.values
        and (delay := assumed.time_to_death(counts.by_onset))
    ):
        said.append(
            f"Case fatality allows for {delay.mean:.3g} days from a case to death (Nishiura and "
            "others, 2009)."
        )
    if analysis.forecasts:
        said.append(
            "Forecasts are sampled paths of neural networks that were trained on past and "
            "simulated outbreaks, coupled to an ensemble for the first four weeks (Schefzik and "
            "others, 2013)."
        )
    text = " ".join([*said, "Intervals are 95% unless stated."])
    cited = [reference for name, reference in _REFERENCES.items() if name in text]
    return "\n".join([text, *(["", "References"] if cited else []), *cited])
