"""Who is in view of the radar, and which of them was analysed."""

from typing import TYPE_CHECKING

from bsssense.frontend.search import Search
from bsssense.frontend.source import Recording
from bsssense.signals import RadarCapture

if TYPE_CHECKING:
    from bsssense.frontend.fmcw.chest import Chest
    from bsssense.frontend.fmcw.people import Person

_FLAGS = {"range_m": "--range", "azimuth_deg": "--azimuth", "elevation_deg": "--elevation"}


def people_in(source: Recording, search: Search | None) -> "list[Person]":
    """Everyone within the limits of an FMCW capture, in order of azimuth and then of range.

    The order does not depend on whose echo is stronger, so a seat keeps its number.
    """
    if not isinstance(source, RadarCapture):
        return []
    from bsssense.frontend.fmcw.people import find_people

    people = find_people(source, search)
    return sorted(people, key=lambda person: (person.place.azimuth_deg or 0, person.place.range_m))


def is_analysed(person: "Person", chest: "Chest") -> bool:
    """Whether the chest signal came from this person for some of the time."""
    return any(
        all(
            (value := getattr(cell, name)) is None or low <= value <= high
            for name, (low, high) in limits_of(person).items()
        )
        for cell in chest.cells
    )


def limits_of(person: "Person") -> dict[str, tuple[float, float]]:
    """The limits that pick this person, without those that are the default."""
    limits = {name: getattr(person.search, name) for name in _FLAGS}
    return {name: pair for name, pair in limits.items() if pair != getattr(Search(), name)}


def as_flags(person: "Person") -> str:
    limits = limits_of(person).items()
    return " ".join(f"{_FLAGS[name]} {low:g} {high:g}" for name, (low, high) in limits)


def several_in_view(people: "list[Person]", chest: "Chest") -> str:
    """The warning for a result that may be the wrong person's."""

    def described(person: "Person") -> str:
        limits = (f"{name}=({a:g}, {b:g})" for name, (a, b) in limits_of(person).items())
        return f"one at {person.place} ({as_flags(person)}, or search=Search({', '.join(limits)}))"

    return (
        f"{len(people)} people are in view, and the one at {chest.cell} was analysed. "
        f"Choose with limits: {'; '.join(map(described, people))}."
    )
