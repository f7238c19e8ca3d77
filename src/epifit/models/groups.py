"""An SIRD or SEIRD for each of several groups. A compartment is a letter and the group's number."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from epifit.errors import EpifitError
from epifit.models.flows import Flow, Model, Parameter
from epifit.models.library import fixed, standard
from epifit.settings.groups import Groups

if TYPE_CHECKING:
    from epifit.observations.contacts import Contacts


def build_groups(groups: Groups, exposed: bool) -> Model:
    """`interaction[a][b]` is how those ill in b infect those well in a."""
    assert groups.names and groups.population and groups.infectious and groups.interaction
    susceptibility = groups.susceptibility or [1.0] * len(groups.names)
    rates = {
        (a, b): ("coupling * " if a != b else "") + repr(weight * susceptibility[a])
        for a, row in enumerate(groups.interaction)
        for b, weight in enumerate(row)
        if weight
    }
    people, ill = ([*map(repr, sizes)] for sizes in (groups.population, groups.infectious))
    return _build(groups, groups.names, rates, people, ill, fixed(coupling=1), exposed)


def build_ages(groups: Groups, contacts: "Contacts", exposed: bool) -> Model:
    """The contacts, times each band's susceptibility, are scaled to a largest eigenvalue of R0."""
    import numpy as np

    shares = contacts.people / contacts.people.sum()
    susceptibility = np.array(groups.susceptibility or np.ones(len(shares)))[:, None]
    largest = np.abs(np.linalg.eigvals(susceptibility * sum(contacts.matrices.values()))).max()
    if not largest > 0:
        raise EpifitError(
            "no infection can spread with these contacts. Check them and `susceptibility`."
        )
    weights = {
        s: (susceptibility * m / shares / largest).tolist() for s, m in contacts.matrices.items()
    }
    settings = [setting for setting in weights if setting != "overall"]
    rates = {}
    for a, b in np.ndindex(len(shares), len(shares)):
        parts = [
            f"{w[a][b]!r}" + (f" * {s}" if s in settings else "")
            for s, w in weights.items()
            if w[a][b]
        ]
        if parts:
            rates[a, b] = f"R0 / infectious_days * ({' + '.join(parts)})"
    people = [f"{share!r} * N" for share in shares.tolist()]
    ill = [f"{share!r} * initial_infectious" for share in shares.tolist()]
    parameters = standard("R0", *(["initial_infectious"] if not groups.infectious else []))
    parameters |= fixed(**dict.fromkeys(settings, 1))
    ill = [*map(repr, groups.infectious or [])] or ill
    return _build(groups, contacts.names, rates, people, ill, parameters, exposed)


def _build(
    groups: Groups,
    names: Sequence[str],
    rates: Mapping[tuple[int, int], str],
    people: Sequence[str],
    ill: Sequence[str],
    parameters: Mapping[str, Parameter],
    exposed: bool,
) -> Model:
    n = [f"{a:02}" if "R0" in parameters else str(a) for a in range(len(names))]  # R0 is taken
    size, first = range(len(names)), "E" if exposed else "I"
    fatality = groups.fatality or [0.0] * len(size)
    flows = [
        Flow(
            f"S{n[a]}",
            f"{first}{n[a]}",
            f"{rate} * S{n[a]} * I{n[b]} / N",
            None if exposed else "cases",
        )
        for (a, b), rate in rates.items()
    ]
    moving = [*groups.moving, *("E" if exposed and "I" in groups.moving else "")]
    for a in size:
        for b in size:
            if a != b and groups.movement and (rate := groups.movement[a][b]):
                flows += [Flow(f"{c}{n[a]}", f"{c}{n[b]}", f"{rate!r} * {c}{n[a]}") for c in moving]
        if exposed:
            flows.append(Flow(f"E{n[a]}", f"I{n[a]}", f"E{n[a]} / incubation_days", "cases"))
        flows.append(
            Flow(f"I{n[a]}", f"R{n[a]}", f"{1 - fatality[a]!r} * I{n[a]} / infectious_days")
        )
        flows.append(
            Flow(f"I{n[a]}", f"D{n[a]}", f"{fatality[a]!r} * I{n[a]} / infectious_days", "deaths")
        )
    return Model(
        "groups",
        [f"{letter}{n[a]}" for letter in ("SEIRD" if exposed else "SIRD") for a in size],
        flows,
        standard("infectious_days", *(["incubation_days"] if exposed else [])) | dict(parameters),
        {f"I{n[a]}": ill[a] for a in size} | {f"S{n[a]}": f"{people[a]} - {ill[a]}" for a in size},
        [f"I{n[a]}" for a in size],
        groups=names,
    )
