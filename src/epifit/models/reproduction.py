"""Reproduction numbers of any table of flows, and what follows from them."""

from typing import Any

import numpy as np

from epifit.arrays import Array
from epifit.models.engine import Values, rows_of
from epifit.models.flows import EARLIER_CASES, Model
from epifit.models.formula import TIME


def reproduction_number(model: Model, values: Values, states: Array, first_day: int = 0) -> Array:
    """Return the next-generation matrix's largest eigenvalue, by day and set."""
    times, _, sets = states.shape
    if not model.infections:
        return np.full((times, sets), np.nan)
    place = {name: number for number, name in enumerate(model.infected)}
    now = {**values, TIME: first_day + np.arange(float(times))[:, None]}
    moving = any(term.is_timed and not term.infector for term in model.terms)
    leaving = np.zeros((times if moving else 1, sets, len(place), len(place)))
    arriving = []
    for term in model.terms:
        source, target, rate = term.flow.source, term.flow.target, term.coefficient.evaluate(now)
        if term.infector and target in place:
            contacts = rate * values.get("transmission", 1.0)
            contacts = contacts * states[:, model.compartments.index(str(source))]
            arriving.append((place[target], place[term.infector], contacts))
        elif term.factors == (EARLIER_CASES,) and source in place:
            leaving[..., place[source], place[source]] += rate / values["infectious_days"]
        elif len(term.factors) == 1 and term.factors[0] in place:
            for end, sign in ((source, 1), (target, -1)):
                if end in place:
                    leaving[..., place[end], place[term.factors[0]]] += sign * rate
    try:
        stay = np.linalg.inv(leaving)
    except np.linalg.LinAlgError:  # somebody stays infectious for ever
        return np.full((times, sets), np.nan)
    if len({target for target, _, _ in arriving}) <= 1:  # rank one: the trace is the eigenvalue
        zero = np.zeros((times, sets))
        return sum((contacts * stay[..., by, to] for to, by, contacts in arriving), zero)
    infecting = np.zeros((times, sets, len(place), len(place)))
    for to, by, contacts in arriving:
        infecting[:, :, to, by] += contacts
    return np.abs(np.linalg.eigvals(np.nan_to_num(infecting @ stay))).max(axis=-1)


def basic_reproduction_number(model: Model, values: Values, initial: Array) -> Array:
    """Return R0: the reproduction number if those infected on day 0 were susceptible too."""
    free = initial.copy()
    susceptible = rows_of(model, model.susceptible)
    for ill in model.infected:
        sources = [t.flow.source for t in model.infections if t.flow.target == ill]
        origin = rows_of(model, [str(name) for name in sources]) or susceptible
        free[origin[:1]] += initial[model.compartments.index(ill)]
    return reproduction_number(model, values, free[None])[0]


def r_from_growth(rate: Any, incubation_days: Any, infectious_days: Any) -> Any:
    """Return the R that makes an SEIR grow at this rate a day. No incubation gives the SIR's."""
    return np.maximum(1 + rate * incubation_days, 0) * np.maximum(1 + rate * infectious_days, 0)


def growth_from_r(r: Any, incubation_days: Any, infectious_days: Any) -> Any:
    total = incubation_days + infectious_days
    return (
        2 * (r - 1) / (total + np.sqrt(total**2 + 4 * incubation_days * infectious_days * (r - 1)))
    )


def has_plain_periods(model: Model) -> bool:
    """Do the two standard periods alone say how long people stay infected, as in an SEIR?"""
    leaving = [term for term in model.terms if term.flow.source in model.infected]
    names = {name for term in leaving for name in term.coefficient.names} - {"cfr"}
    periods = {"infectious_days", *(["incubation_days"] if len(model.infected) == 2 else [])}
    return (
        len(model.infectious) == 1
        and len(model.infected) <= 2
        and (names == periods or model.has_lag)
    )


def early_growth(model: Model, r: Any, incubation_days: Any, infectious_days: Any) -> Any:
    """Return the growth rate a day that this R gives in a model with plain periods."""
    if not model.has_lag:
        return growth_from_r(r, incubation_days * (len(model.infected) > 1), infectious_days)
    from scipy.special import lambertw

    # The root of R = x / (1 − exp(−x)), where x is the growth over the period.
    branch = np.where(np.asarray(r) < 1, -1, 0)
    return (r + lambertw(-r * np.exp(-r), branch).real) / infectious_days


def sir_quantities(values: Values, susceptible: Array, infectious: Array) -> dict[str, Array]:
    """Return the closed forms of the SIR model."""
    beta = values["R0"] / values["infectious_days"] * np.ones_like(susceptible)
    rho = values["N"] / np.maximum(values["R0"], 1e-12)
    # With nobody removed at the start, S0 + I0 is N. Below the threshold, I only falls.
    turning = np.minimum(rho, np.maximum(susceptible, 1e-12))
    peak = (
        susceptible + infectious - turning + rho * np.log(turning / np.maximum(susceptible, 1e-12))
    )
    return {
        "transmissibility": beta / values["N"],
        "relative_removal_rate": rho * np.ones_like(beta),
        "contact_rate": np.ones_like(beta) / rho,
        "closed_form_peak": peak,
    }
