"""What the program may ask of a case without knowing its mechanisms."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from fem_locomotion.case.fields import Section


class Traits(Section):
    """The base of each mechanism's `CaseKeys`, which adds its own answer to that of `super()`."""

    if TYPE_CHECKING:  # a case has the keys of every mechanism

        def __getattr__(self, name: str) -> Any: ...

    def objections(self) -> Iterator[str]:
        """Yield each reason why the case cannot run that takes several keys to see, and no mesh."""
        yield from ()

    @property
    def immersed(self) -> bool:
        """Whether something round the body resists its every motion."""
        return False

    @property
    def medium_density(self) -> float:
        """The density of the fluid that buoys the body up, or 0."""
        return 0.0

    @property
    def solids(self) -> dict[str, Any]:
        """The table of friction of each solid that the skin can rub on besides the level ground, by its key."""
        return {}

    @property
    def on_level_ground(self) -> bool:
        """Whether only travel in x and y counts."""
        return not (self.immersed or self.solids)
