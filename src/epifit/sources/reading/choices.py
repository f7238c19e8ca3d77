"""Decide how to read a file: try whole readings, judge what comes out, and offer the best."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from epifit.errors import EpifitError
from epifit.observations.panel import Panel
from epifit.settings.flags import as_flags, ready_to_paste
from epifit.sources.reading.judging import find_flaw, weigh_reading
from epifit.sources.reading.questions import Keys, Question, Unsure, merge

_MOST_CHOICES, _MOST_TRIED, _MOST_ROUNDS = 5, 9, 6
_ROWS_TRIED = 100_000  # by all other readings together, so that a large file gets fewer
# Reads the file with these keys added. It raises Unsure if they leave a question open.
Attempt = Callable[[Keys], Panel]


class _Reading(NamedTuple):
    keys: Keys
    questions: list[Question]  # those that the keys answer, or that nothing can
    counts: Panel | None


def offer_choices(name: str, unsure: Unsure, given: Keys, attempt: Attempt) -> EpifitError:
    """Only sound readings are offered. `given` holds the user's own keys."""
    first = _complete([], list(unsure.questions), attempt)
    others = islice(_vary(first.questions), _MOST_TRIED)
    found: dict[int, tuple[Keys, Panel]] = {}
    flaws, spent = [], 0
    for rank, answers in enumerate([None, *others]):
        keys, _, counts = first if answers is None else _complete(answers, [], attempt)
        if counts is None:
            continue
        if flaw := find_flaw(counts, "counts" in keys | given):
            flaws.append(flaw)
        elif not any(_is_same(counts, other) for _, other in found.values()):
            found[rank] = keys, counts
        spent += counts["cases"].size
        if len(found) == _MOST_CHOICES or (rank and spent > _ROWS_TRIED):
            break
    asked = unsure.questions if found and not first.counts else first.questions
    lines = list(dict.fromkeys(question.problem for question in asked))
    if not found:
        return EpifitError(f"{name} {flaws[0]}" if flaws else "\n".join(lines))
    # Each step down the questions' own order of answers costs a point.
    rivals = [counts for _, counts in found.values()]
    best = sorted(found, key=lambda rank: rank - weigh_reading(found[rank][1], rivals))
    offered = [found[rank] for rank in best]
    lines.append("The likeliest readings:" if len(offered) > 1 else "The likeliest reading:")
    for number, (keys, counts) in enumerate(offered, 1):
        lines += [f"  {number}. {as_flags(keys)}", f"     {_describe(counts)}"]
    lines.append(f"If the first is right, add {ready_to_paste(offered[0][0])}")
    # A choice that adds to the user's `columns` or `where` must keep what they hold.
    choices = [merge([{k: given[k] for k in keys if k in given}, keys]) for keys, _ in offered]
    return EpifitError("\n".join(lines), choices=choices)


def _vary(questions: list[Question]) -> Iterator[list[Question]]:
    """Change one answer at a time. The questions after it may then be others."""
    for rank in range(1, max(len(question.answers) for question in questions)):
        for n, question in enumerate(questions):
            if rank < len(question.answers):
                yield [*questions[:n], question._replace(answers=question.answers[rank:])]


def _complete(answered: list[Question], new: list[Question], attempt: Attempt) -> _Reading:
    """Take each question's first answer, until none is left."""
    questions, tried = list(answered), None
    for _ in range(_MOST_ROUNDS):
        # An error behind a question may have come from its guessed answer, so it is met afresh.
        questions += [question for question in new if question.answers]
        keys = merge(question.answers[0] for question in questions)
        if keys == tried or not keys:
            break
        try:
            return _Reading(tried := keys, questions, attempt(keys))
        except Unsure as unsure:
            new = list(unsure.questions)
        except EpifitError as error:
            new = [Question(str(error))]
    return _Reading({}, questions + new, None)


def _is_same(one: Panel, other: Panel) -> bool:
    return (
        (one.kind, list(one.regions)) == (other.kind, list(other.regions))
        and np.array_equal(one.dates, other.dates)
        and np.array_equal(one["cases"], other["cases"], equal_nan=True)
    )


def _describe(counts: Panel) -> str:
    """Give what a user can check against what they know: the largest region's figures."""
    row = int(np.argmax(np.nansum(counts["cases"], axis=1)))
    region, values = counts.regions[row], counts["cases"][row]
    known = np.flatnonzero(~np.isnan(values))
    if region.unit == "count" and counts.kind != "active":
        size = f"{values[known].sum():,.0f} {counts.noun} in all"
    else:
        what = "people ill" if counts.kind == "active" else region.unit
        size = f"{what}, at most {_write(values[known].max())}"
    text = f"{size}, and {_write(values[known[-1]])} on the last date"
    if len(counts.regions) > 1:
        text = f"{len(counts.regions):,} regions. The largest, {region.name}: {text}"
    first, last = counts.dates[known[[0, -1]]]
    dates = counts.step.count(len(known)) if counts.step > 1 else f"{len(known):,} dates"
    return f"{text}; {dates} from {first} to {last}"


def _write(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
