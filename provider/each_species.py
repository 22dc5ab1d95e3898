"""Do the same work for many species, and say once what several of them have in common."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from ..estimation.arrays import Array
from ..estimation.errors import QuadratError, listing
from ..estimation.monitor import collected, stage, warn

_T = TypeVar("_T")


@dataclass(frozen=True)
class Outcomes(Generic[_T]):
    """By species, in the order given."""

    results: dict[str, _T]
    failures: dict[str, str]
    """The reason, for each species that has no result."""
    warnings: dict[str, list[str]]
    """What was said while each species was worked on."""


def for_each_species(
    species: Mapping[str, Array], work: Callable[[str, Array], _T]
) -> Outcomes[_T]:
    """Call ``work(name, records)`` for each species, and go on past those that it refuses.

    If none is left, the error is raised. With several species, warnings name those they concern.
    """
    outcomes: Outcomes[_T] = Outcomes({}, {}, {})
    for number, name in enumerate(species):
        with stage(number / len(species), (number + 1) / len(species)), collected() as said:
            try:
                outcomes.results[name] = work(name, species[name])
            except QuadratError as error:
                outcomes.failures[name] = str(error)
        outcomes.warnings[name] = list(dict.fromkeys(said))

    several = len(species) > 1
    for message, concerned in _by_message(outcomes.warnings).items():
        named = several and len(concerned) < len(species)
        warn(f"{listing(concerned)}: {message}" if named else message)
    reasons = _by_message({name: [reason] for name, reason in outcomes.failures.items()})
    if not outcomes.results:
        reason, concerned = next(iter(reasons.items()))
        start = f"None of the {len(species):,} species has a result. {listing(concerned)}: "
        raise QuadratError(start + reason if several else reason)
    for reason, concerned in reasons.items():
        warn(f"No result for {listing(concerned)}. {reason}")
    return outcomes


def _by_message(messages: Mapping[str, list[str]]) -> dict[str, list[str]]:
    concerned: dict[str, list[str]] = {}
    for name, said in messages.items():
        for message in said:
            concerned.setdefault(message, []).append(name)
    return concerned
