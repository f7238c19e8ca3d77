"""Which column holds the cases? Each is weighed by its name and by its values.

Points are rough log odds. A column is taken only if it is clearly the best; otherwise we ask.
"""

from dataclasses import dataclass

from epifit.sources.reading import column_names as usual
from epifit.sources.reading.column_names import words
from epifit.sources.reading.input_table import column_key
from epifit.sources.reading.profiles import Profile
from epifit.sources.reading.roles import Roles

_CONVINCING, _MARGIN, _RULED_OUT = 4.0, 1.9, -2.5
_USUAL_NAME = 11.0
_KINDS = {"new": 2.0, None: 0.0, "cumulative": -2.0, "active": -3.0}
_FLAT = 0.15  # the sd of the log of such things as the number of reporting sites


@dataclass(frozen=True)
class Weighed:
    column: int
    points: float
    profile: Profile

    @property
    def is_possible(self) -> bool:
        return self.points > _RULED_OUT


def weigh_columns(roles: Roles) -> list[Weighed]:
    """Return the columns of numbers, the likeliest to be the cases first."""
    profiles, favourite = roles.profiles, roles.usual_column("cases")
    totals = {profile.running_total_of for profile in profiles.values()}
    liveliest = max((profile.spread for profile in profiles.values()), default=0)
    weighed, header = [], roles.table.header
    for column in set(roles.free()) & set(profiles):
        described = profiles[column]
        is_rate = described.fractional and roles.says(column, usual.RATE)
        points = _USUAL_NAME if column == favourite and not is_rate else _weigh_name(roles, column)
        points += _weigh_values(described, liveliest) + (column in totals)
        if not roles.says(column, usual.CASE):
            # The sum of suspected and confirmed cases is one of cases, whatever it is called.
            points += 3 * any(roles.says(part, usual.CASE) for part in described.parts)
            points -= 1.5 * any(_qualifies(header[column], header[n]) for n in profiles)
            points += any(_qualifies(header[n], header[column]) for n in profiles)
        weighed.append(Weighed(column, points - 8 * roles.is_serial(column), described))
    return sorted(weighed, key=lambda candidate: (-candidate.points, candidate.column))


def is_clear(weighed: list[Weighed]) -> bool:
    """The best must be the only one that is possible, or be convincing and well ahead."""
    if not weighed or not weighed[0].is_possible:
        return False
    best, rivals = weighed[0], [candidate for candidate in weighed[1:] if candidate.is_possible]
    # A column and its running total are one reading.
    rivals = [
        candidate for candidate in rivals if candidate.profile.running_total_of != best.column
    ]
    rivals = [
        candidate for candidate in rivals if candidate.column != best.profile.running_total_of
    ]
    if not rivals:
        return best.points > 0 or len(weighed) == 1
    return best.points >= _CONVINCING and best.points - rivals[0].points >= _MARGIN


def _qualifies(heading: str, other: str) -> bool:
    """A name that goes on from another's, as P_f does from P, is mostly of a part or a variant."""
    return (
        heading != other
        and heading.startswith(other)
        and (len(other) > 3 or heading[len(other)] in "_ .")
    )


def _weigh_name(roles: Roles, column: int) -> float:
    heading = roles.table.header[column]
    said, kind = words(heading), roles.kind(column, "cases")
    if column_key(heading) in usual.VAGUE:
        return usual.VAGUE[column_key(heading)]
    timing = (usual.YEAR | usual.MONTH | usual.DATE_WORDS) - usual.CASE
    subject = {word for word in words(roles.table.name) if len(word) > 3 and word.isalpha()}
    subject -= usual.CASE | usual.DEATH | usual.NEW | usual.TOTAL | timing
    signs = [
        (said & usual.CASE, 5.0),
        (said & usual.CASE and not said & usual.RATE, _KINDS[kind]),
        (said & (usual.TOTAL | usual.FILLERS | usual.NEW | {"current", "value"}), 0.5),
        (said & usual.NEW and not said & usual.CASE, 2.0),
        (said & usual.SUSPECTED and not said & usual.CASE, 4.0),  # of cholera, often all there is
        (said & subject, 2.0),
        (usual.WINDOW.search(heading), -2.0),
        (said & usual.CONCENTRATION, 3.0 - 0.3 * (len(said) > 1)),
        (said & usual.RATE, -2.0 if said & usual.CASE else 0.5),
        (said & (usual.DERIVED | usual.IMPORTED | usual.LOCAL), -5.0),
        (said & usual.OTHER_MEASURES and not said & usual.PERCENT, -5.0),
        (said & usual.SITES and not said & (usual.CASE | usual.RATE), -4.0),
        (said & (usual.DEATH | usual.PEOPLE) and not said & usual.CASE, -8.0),
        (said & usual.DEATH and said & usual.CASE, -8.0),
        (said & usual.NOT_A_NAME - {"level"}, -8.0),
        (said and said <= timing | usual.NUMBER, -8.0),
    ]
    return sum(points for shown, points in signs if shown)


def _weigh_values(profile: Profile, liveliest: float) -> float:
    signs = [
        (profile.fractional, -1.5),
        (profile.negative, -6.0),
        (profile.constant or profile.counting, -4.0),
        (profile.spread < min(_FLAT, liveliest / 3), -2.0),
        (profile.parts, 2.0),
        (profile.is_part, -1.5 if profile.parts else -2.0),
        (profile.running_total_of is not None, -1.0),
        (profile.derived, -3.0),
    ]
    # Of two that are otherwise alike, an epidemic moves more than what it is measured against.
    return sum(points for shown, points in signs if shown) + min(profile.spread, 1.5) * 0.6
