"""A warning, as an object."""

from typing import Self


class Caution(str):
    """A warning, which users see as its text alone. Code tells one from another only by `kind` and `key`."""

    kind: str
    key: str | None  # of the case, which the user would change

    def __new__(cls, kind: str, key: str | None, text: str) -> Self:
        caution = super().__new__(cls, text)
        caution.kind, caution.key = kind, key
        return caution

    def __reduce__(self) -> tuple[type, tuple[str, str | None, str]]:
        return type(self), (self.kind, self.key, str(self))
