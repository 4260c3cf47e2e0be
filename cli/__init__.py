"""The hivmix command."""

from collections.abc import Sequence

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default this process's, and return its exit status."""
    try:
        from hivmix.cli.app import execute
    except KeyboardInterrupt:
        return 130
    return execute(arguments)
