"""How a task tells of its progress, without knowing who listens."""


class Progress:
    """Receives a task's messages and progress, and ignores them. A subclass shows them to the user."""

    def note(self, text: str) -> None:
        """Reports what was assumed or decided for the user."""

    def found(self, text: str) -> None:
        """Reports a provisional result, which a better one may follow."""

    def warn(self, text: str) -> None:
        """Reports what may make the result wrong."""

    def update(self, label: str, done: int, total: int, detail: str = "") -> None:
        """Reports that `done` of `total` items of the work named `label` are finished, with any `detail` in words."""
