"""The command line."""

from fem_locomotion.cli.main import main

__all__ = ["main"]
