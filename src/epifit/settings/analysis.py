"""The keys of one analysis."""

from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_serializer, model_validator

from epifit.settings.base import Date, Dates, Names, Section, as_list
from epifit.settings.diseases import PresetOrOther
from epifit.settings.periods import DeathDelay, Delay, SerialInterval

ALL_PLOTS = 1_000_000


class Parameter(Section):
    """A number fixes a parameter; `{start, min, max}` frees it."""

    value: float | None = None
    start: float | None = None
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        given = [v for v in (self.min, self.start, self.max) if v is not None]
        if self.value is not None and given:
            raise ValueError("give either a fixed value or start, min and max.")
        if given != sorted(given) or (self.min is not None and self.min == self.max):
            raise ValueError("min must lie below max, and start between them.")
        return self


def _read_parameter(given: Any) -> Any:
    return given if isinstance(given, dict | Parameter) else {"value": given}


ParameterSetting = Annotated[Parameter, BeforeValidator(_read_parameter)]


class Columns(Section):
    date: str | None = None
    year: str | None = None
    week: str | None = None
    month: str | None = None
    day: str | None = None
    region: str | Annotated[list[str], Field(min_length=1)] | None = None
    cases: str | None = None
    deaths: str | None = None
    imported: str | None = None
    tests: str | None = None
    admissions: str | None = None
    outcome: str | None = None
    population: str | None = None
    as_of: str | None = None
    report_date: str | None = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.as_of and self.report_date:
            raise ValueError("as_of and report_date are two forms of versions. Keep one.")
        if self.date and self.year:
            raise ValueError(
                "the date is in one column, or in year and week or month. Keep one form."
            )
        return self


def _key(meaning: str, default: Any = None, **limits: Any) -> Any:
    """`meaning` is the help of the key's flag."""
    return Field(default, description=meaning, **limits)


class FileFormat(Section):
    """How to read the user's own file, where it is not evident."""

    columns: Columns = _key("ROLE=NAME: a column with an unusual name, as in cases=n.", Columns())
    where: dict[str, Names] = _key("COLUMN=VALUE: keep only these rows.", {})
    counts: Literal["new", "cumulative", "active", "line-list"] | None = _key(
        "What the counts are. Active ones are people currently ill; a line list has a row a case."
    )
    layout: Literal["column-a-region"] | None = _key("Each column of numbers is a region.")
    rate_per: float | None = _key("The values are rates per N people; 1 says counts.", ge=1)
    unit: Literal["count", "rate", "percent", "concentration"] | None = _key("What the values are.")
    period: Literal["day", "week", "month", "year"] | None = _key("What one row covers.")
    empty_cells: Literal["unknown", "zero"] | None = _key("What an empty cell or a dash means.")
    weeks: Literal["iso", "mmwr"] | None = _key("Week numbers end on Sunday (iso) or Saturday.")
    week_dates: Literal["start", "end"] | None = _key("Which day of its week a date is.")
    day_one: Date | None = _key("The date of day 1, in a file that numbers its days.")
    origin: Date | None = _key("The date of the first row, in a file that numbers its rows.")
    date_order: Literal["day-first", "month-first"] | None = _key("How to read 03/04/2021.")
    decimal: Literal[".", ","] | None = _key("The decimal mark.")
    duplicates: Literal["sum", "first", "last"] | None = _key(
        "What to do with several rows for one region and date."
    )
    encoding: str | None = _key("The text's code page, such as cp1251.")
    sheet: str | None = _key("The sheet of a workbook, or the file in a zip archive.")

    @model_validator(mode="after")
    def _check_format(self) -> Self:
        if self.day_one and self.origin:
            raise ValueError("day_one and origin both date the rows. Keep one.")
        fitting = {"count": 1, "percent": 100}.get(self.unit or "")
        if self.rate_per and self.unit not in (None, "rate") and self.rate_per != fitting:
            raise ValueError(f"rate_per is for rates, and the unit is {self.unit}. Keep one.")
        return self


class Backtest(Section):
    first: Date = Field(alias="from")
    last: Date = Field(alias="to")

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if not self.saturdays():
            raise ValueError("there is no Saturday between `from` and `to`. Widen the range.")
        return self

    def saturdays(self) -> list[date]:
        first = self.first.toordinal() + (5 - self.first.weekday()) % 7
        return [date.fromordinal(day) for day in range(first, self.last.toordinal() + 1, 7)]


class Span(Section):
    first: Date = Field(alias="from")
    last: Date = Field(alias="to")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.first > self.last:
            raise ValueError("`from` is after `to`. Swap them.")
        return self


class Backlog(Section):
    """A report that holds old counts. A plain date stands for one without regions or signals."""

    date: Date
    regions: Names = Field(default_factory=list)
    signals: Annotated[list[Literal["cases", "deaths"]], BeforeValidator(as_list)] = Field(
        default_factory=list
    )

    @model_validator(mode="wrap")
    @classmethod
    def _read_date(cls, given: Any, read: Callable[[Any], Self]) -> Self:
        return read(given if isinstance(given, dict | cls) else {"date": given})

    @model_serializer(mode="wrap")
    def _write_date(self, write: Callable[[Self], Any]) -> Any:
        return write(self) if self.regions or self.signals else write(self)["date"]


class Measure(Section):
    """Something done to slow an outbreak. A plain date stands for one without a name."""

    date: Date
    name: str = Field("", max_length=80)

    @model_validator(mode="wrap")
    @classmethod
    def _read_date(cls, given: Any, read: Callable[[Any], Self]) -> Self:
        return read(given if isinstance(given, dict | cls) else {"date": given})


class Beds(Section):
    share: float = Field(1.0, gt=0, le=1)
    stay_days: float = Field(gt=0, le=365)


class Submission(Section):
    team: str = Field(pattern=r"^[A-Za-z0-9_+]{1,16}$")
    model: str = Field(pattern=r"^[A-Za-z0-9_+]{1,16}$")

    @property
    def identifier(self) -> str:
        return f"{self.team}-{self.model}"


class Analysis(FileFormat):
    source: str = _key("A publisher, such as nyt, or csv for a file of your own.", ...)
    file: str | None = _key("The path or URL of your file.")
    mirror: str | None = _key("A folder or URL that stands in for the publisher.")
    credit: str | None = _key("Whom the plots credit for the data.")
    versions: bool | None = _key("Use earlier versions of the data, for nowcasts and backtests.")
    max_age_days: int | None = _key("Fail if the newest report is older than this.", ge=0)
    regions: list[str] | None = _key("The regions to analyse; by default all.")
    population: float | None = _key("The people in the region.", ge=1, le=1e11)
    disease: PresetOrOther | None = _key(
        "A preset from `epifit diseases`, or other, which assumes nothing."
    )

    start: Date | None = _key("Day 0 of the models; by default the first case.")
    end: Date | None = _key("Leave out the data after this date.")
    last_weeks: int | None = _key("In place of start: analyse the last N weeks.", ge=1, le=2000)
    repair: bool = _key("Spread corrections, backlogs and lumps over their days.", True)
    missing_days: Literal["unknown", "zero", "carried"] | None = _key(
        "What a date without a row means. Carried counts are in the next report."
    )
    backlogs: Annotated[list[Backlog], BeforeValidator(as_list)] | None = _key(
        "Dates whose reports hold old counts, or {date, regions, signals}. [] says there are none."
    )
    incomplete_days: int | None = _key("The last N days are incomplete.", ge=0, le=365)
    reporting_changes: Dates = _key(
        "Dates from which another share of cases is reported, as under a new case definition.", []
    )
    holidays: Dates = _key("Dates on which reporting is thin.", [])
    smoothing_days: int | None = _key(
        "The length of the trailing mean; 7 for most diseases.", ge=1, le=91
    )
    serial_interval: SerialInterval | None = _key(
        "Days from one case to the next: mean=4.8,sd=2.3 and perhaps mean_sd, or days=[0,0.4,0.6]."
    )
    reporting_delay: Delay | None = _key("Days from infection to the file's date: mean=7,sd=3.")
    onset_to_death: DeathDelay | None = _key(
        "Days from a case's date to death: mean=13,sd=9 and perhaps mean_sd."
    )
    alert_rate: float = _key(
        "The share of ordinary weeks that may raise an alert.", 0.01, ge=1e-6, le=0.25
    )
    baseline_excludes: Annotated[list[Span], BeforeValidator(as_list)] = _key(
        "{from: DATE, to: DATE}: a period that alerts and season levels leave out of the past.", []
    )
    removal_rate: float | None = _key("The share of cases removed a day, for beta.", gt=0)
    susceptible_share: float = _key("The share of people susceptible, for beta.", 1.0, gt=0, le=1)

    interventions: Annotated[list[Measure], BeforeValidator(as_list)] = _key(
        "The date of a measure whose effect to estimate, or {date, name}.", []
    )

    models: Names = _key(
        "The models to fit; [] for none.", ["sir", "seir", "seir-hill", "seir-waves"]
    )
    fit_to: Literal["new", "cumulative", "infectious"] | None = _key(
        "What of a model is compared with the counts."
    )
    loss: Literal["counts", "squares", "log-squares"] = _key("What a fit minimises.", "counts")
    parameters: dict[str, ParameterSetting] = _key("NAME=VALUE fixes one; NAME=free fits it.", {})
    holdout_days: int = _key(
        "Also fit without the last N days, and score on them.", 0, ge=0, le=365
    )

    forecast_weeks: int = _key("The weeks to forecast, or months; 0 for none.", 4, ge=0, le=26)
    paths: int | None = _key("How many sampled futures to write to paths.csv.", ge=0, le=10_000)
    beds: Beds | None = _key("Forecast occupied beds: stay_days=6, and share=0.05 of the cases.")
    backtest: Backtest | None = _key("Forecast again from each Saturday: from=DATE,to=DATE.")
    submission: Submission | None = _key("Write the file for a CDC hub: team=NAME,model=NAME.")

    plots: int = _key("How many of the largest regions get plot files, or all.", 12, ge=0)
    plot_format: Literal["png", "svg", "pdf"] = _key("The format of the plot files.", "png")
    shards: int | None = _key("Jobs a stage. Results do not depend on it.", ge=1, le=1000)

    @model_validator(mode="before")
    @classmethod
    def _forecast_with_models(cls, given: Any) -> Any:
        """Without models, there is a forecast only where one is asked for."""
        if (
            isinstance(given, dict)
            and given.get("models") == []
            and not any(map(given.get, ("backtest", "paths", "beds")))
        ):
            return {"forecast_weeks": 0} | given
        return given

    @field_validator("regions", mode="before")
    @classmethod
    def _read_regions(cls, given: Any) -> Any:
        if given == []:
            raise ValueError("the list is empty. Name some regions, or write `all`.")
        return None if given in ("all", ["all"]) else as_list(given)

    @field_validator("plots", mode="before")
    @classmethod
    def _read_plots(cls, given: Any) -> Any:
        return ALL_PLOTS if given == "all" else given

    @field_validator("models")
    @classmethod
    def _drop_repeats(cls, given: list[str]) -> list[str]:
        return list(dict.fromkeys(given))

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end}). Swap them.")
        if self.start and self.last_weeks:
            raise ValueError("start and last_weeks both open the window. Keep one.")
        if (self.paths or self.beds) and not self.forecasts:
            raise ValueError("paths and beds need forecast_weeks of 1 or more.")
        if self.backtest and not self.forecasts:
            raise ValueError("a backtest needs forecast_weeks of 1 or more.")
        if self.backtest and self.end and self.backtest.saturdays()[0] > self.end:
            raise ValueError("the backtest begins after `end`. Move one of them.")
        if self.counts == "active" and self.fit_to not in (None, "infectious"):
            raise ValueError("counts of people currently ill need `fit_to: infectious`.")
        return self

    @property
    def file_format(self) -> FileFormat:
        return FileFormat(**{key: getattr(self, key) for key in FileFormat.model_fields})

    @property
    def forecasts(self) -> bool:
        return self.forecast_weeks > 0
