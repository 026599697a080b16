"""The optional protocol of a mechanism that judges a finished motion."""

from fem_locomotion.body.body import Body
from fem_locomotion.case.schema import Case
from fem_locomotion.runs.run import Run


class Reviewing:
    def review(self, case: Case, body: Body, run: Run) -> None:
        """Add entries to the run's summary, and warn there if the motion has left what the model holds for."""
        raise NotImplementedError
