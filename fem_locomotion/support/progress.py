"""How a task tells of its progress, without knowing who listens."""


class Progress:
    """This listener says nothing."""

    def note(self, text: str) -> None: ...

    def found(self, text: str) -> None:
        """A result that a better one may follow."""

    def warn(self, text: str) -> None: ...

    def update(self, label: str, done: int, total: int, detail: str = "") -> None: ...
