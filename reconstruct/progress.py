"""How a solver reports on long work."""

from collections.abc import Callable

Progress = Callable[[int, int, float | None], None]
"""Called with the steps done, the most there will be, and the objective if there is one.

Raising from it cancels the work.
"""


def silent(done: int, total: int, objective: float | None) -> None:
    """Report to nobody."""
