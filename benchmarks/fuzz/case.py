"""What a target is: a context that yields a function, which makes and tries one case."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from random import Random
from typing import TypeVar

T = TypeVar("T")


class Case(Random):
    """The choices of one case, which depend on nothing but its name."""

    given: object = None

    def keep(self, given: T) -> T:
        """Notes the input, to be shown if it turns out to be a finding."""
        self.given = given
        return given


class Wrong(Exception):
    """A result that breaks a promise."""


def expect(holds: object, otherwise: str) -> None:
    if not holds:
        raise Wrong(otherwise)


Attempt = Callable[[Case], object]
Target = Callable[[Path], AbstractContextManager[Attempt]]
