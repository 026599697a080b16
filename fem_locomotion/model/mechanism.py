"""The core of a mechanism: what one kind of physics must give to take part in a step."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from fem_locomotion.body.body import Body
from fem_locomotion.case.plugins import Key
from fem_locomotion.case.schema import Case
from fem_locomotion.model.binding import Binder, Bound


class Mechanism:
    """One kind of physics, such as a force on the skin. Derive from it, and give the class to `register`.

    An instance is sent to every rank, so it may hold only plain data.

    Attributes:
        table: The name of its table in a case. It acts in every case that has that table.
        keys: The keys of that table, by name.
    """

    table: ClassVar[str]
    keys: ClassVar[Mapping[str, Key]]

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        """Yield its terms of the balance of forces, and whatever it records.

        Args:
            case: The case, whose numbers are in SI if it has units.
            bind: Makes the measures, constants and terms. Every number that can vary must enter a form through it.
                The same calls must come in the same order for any values of the keys, which is checked.
        """
        raise NotImplementedError

    def check(self, case: Case, body: Body) -> None:
        """Raise InputError, with the key and the remedy, if the case does not fit its body."""
