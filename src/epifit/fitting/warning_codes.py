"""The stable codes of summary.csv's `warnings`: what each means, and what to do about it."""

WARNINGS = {
    "not_fitted": (
        "The model could not be fitted.",
        "Read the reason beside it; most often the region has too few cases.",
    ),
    "no_convergence": (
        "The optimiser stopped before it settled.",
        "Fix a parameter, give start values, or use a simpler model.",
    ),
    "at_bound": (
        "A parameter ended at its limit, so the limit set its value, not the data.",
        "Widen the limit if that is plausible; otherwise the model does not suit these data.",
    ),
    "unidentifiable": (
        "The data cannot tell some parameters apart: very different values fit as well.",
        "Fix one of them from outside knowledge, or use a longer window.",
    ),
    "implausible": (
        "An estimate lies outside what is known of the disease.",
        "Do not quote it. Check `fit_to`, the population and the periods.",
    ),
    "poor_fit": (
        "The curve misses the data by more than their noise explains.",
        "The reason beside it names the likeliest cure.",
    ),
    "no_wave": (
        "The counts do not rise or fall clearly beyond their noise, so there is no R0 or peak.",
        "Read the trend and R now, or use a longer window.",
    ),
    "few_cases": (
        "There are too few cases for a stable estimate.",
        "Use a larger region or a longer window.",
    ),
    "newest_in_doubt": (
        "The newest reports can be read two ways. The fit takes the likelier, and its intervals "
        "hold both.",
        "Settle it with `backlogs` or `incomplete_days`.",
    ),
    "mid_epidemic": (
        "The window opens mid-epidemic, so its R0 is R at that date, not the basic number.",
        "Read it so, or move `start` back to the first cases.",
    ),
    "not_turned": (
        "The last wave's curve has not turned, so its peak and its size have only a floor.",
        "Quote the lower bounds, and use the forecast for the coming weeks.",
    ),
    "assumed_reporting": (
        "The numbers of people infected assume that every infection is reported.",
        "Quote `final_cases`, or set `reporting` from outside knowledge such as a serosurvey.",
    ),
    "cfr_delay": (
        "Many outcomes are still open, so the fitted cfr hangs on the assumed delay to death.",
        "Set `onset_to_death` from your own cases, and quote the interval in `regions.csv`.",
    ),
    "unused_parameter": (
        "A setting under `parameters` belongs to none of the models, and has no effect.",
        "Remove it, or add the model that it is meant for.",
    ),
    "extrapolated_peak": (
        "The peak lies after the data, and assumes that nothing changes until then.",
        "Treat it as a what-if, and use the forecast for the coming weeks.",
    ),
}
# These say how to read an estimate. The others say that it may be wrong.
CAVEATS = {
    "newest_in_doubt",
    "mid_epidemic",
    "not_turned",
    "assumed_reporting",
    "extrapolated_peak",
    "cfr_delay",
    "unused_parameter",
}


def codes(warnings: object) -> list[str]:
    return [code for code in warnings.split(";") if code] if isinstance(warnings, str) else []


def doubts(warnings: object) -> list[str]:
    """Return the warnings that say an estimate may be wrong."""
    return [code for code in codes(warnings) if code not in CAVEATS]
