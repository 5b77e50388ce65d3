"""The exceptions and warnings of the package."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any


class TzddpcError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(TzddpcError, ValueError):
    """An argument, a config key or a file is not what it must be."""


class TooLargeError(InputError):
    """A problem is past a stated size limit."""


class RankError(InputError):
    """The data do not excite every state and input."""


class NoiseBoundError(InputError):
    """No linear model explains the data within the noise bound."""


class NoControllerError(InputError):
    """The data give a method no model or no controller. A study counts that as a result."""


class GainError(TzddpcError, ValueError):
    """No well-conditioned gain that passes verification was found."""


class SolverError(TzddpcError, RuntimeError):
    """A solver is unavailable, or gave no answer that passes the checks."""


class CompilerError(TzddpcError, RuntimeError):
    """There is no C compiler, or it failed."""


class InfeasibleError(TzddpcError, RuntimeError):
    """No plan keeps the whole tube within the constraints.

    Working out why takes several linear programs, so it is put off until the error is printed
    or its `diagnosis` is read.
    """

    def __init__(self, message: str, explain: Callable[[], Any] | None = None) -> None:
        super().__init__(message)
        self._explain = explain

    @cached_property
    def diagnosis(self) -> Any:
        """A `Diagnosis`, or None where the message says all that is known."""
        try:
            return self._explain() if self._explain else None
        except SolverError:
            return None

    def __str__(self) -> str:
        return f"{self.args[0]}: {self.diagnosis}" if self.diagnosis else str(self.args[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.args, {"diagnosis": self.diagnosis}


class TerminalSetError(InfeasibleError):
    """No terminal set exists, whatever the state. Its `remedies` are also worked out on demand."""

    diagnosis = None

    @cached_property
    def remedies(self) -> tuple[str, ...]:
        """Changes that were tried, each of which gives a terminal set."""
        return tuple(self._explain()) if self._explain else ()

    def __str__(self) -> str:
        return f"{self.args[0]}. {tried(self.remedies)}"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.args, {"remedies": self.remedies}


class Remedy(str):
    """A remedy in words, which ends in the Python for it.

    Attributes
    ----------
    words : str
        The same without the Python.
    arguments : dict
        The arguments to change, as plain data. Limits are mappings of `lower`, `upper` and perhaps
        `matrix`, and `every` is that of `identify`. So a config can write them in its own way.
    """

    words: str
    arguments: dict[str, Any]

    @classmethod
    def of(cls, words: str, arguments: dict[str, Any], ending: str | None = None) -> "Remedy":
        """Make one that ends in its arguments, unless another `ending` tells the user more."""
        code = " with ".join(f"{name}={_in_python(value)}" for name, value in arguments.items())
        remedy = cls(f"{words}: {code}" if ending is None else words + ending)
        remedy.words = words
        remedy.arguments = arguments
        return remedy


def _in_python(value: Any) -> str:
    if isinstance(value, dict):
        return f"Limits({', '.join(map(repr, value.values()))})"
    return repr(value)


REFUSALS = (
    GainError,
    InfeasibleError,
    NoControllerError,
    NoiseBoundError,
    RankError,
    SolverError,
    TooLargeError,
)
"""Reasons for having no controller. They depend on the data, and are results. Any other error is a
mistake, and stops the run."""


def tried(remedies: Sequence[str]) -> str:
    """Return a sentence, without its full stop, on the remedies that were found to work."""
    if not remedies:
        return "No single change of the settings that was tried gives a safe plan"
    return f"Tried, and found to work: {'; or '.join(remedies)}"


class AssumptionWarning(UserWarning):
    """A measured state lies outside the set predicted for it: the guarantee is void."""


class FallbackWarning(UserWarning):
    """The stored plan has been in charge for long. It is safe, but follows no set-point."""


class ReachWarning(UserWarning):
    """A set-point is within its limits, but the output cannot rest on it."""


class SolverWarning(UserWarning):
    """Another solver answered in place of the one that was asked for. Its answer was checked."""


class StaleWarning(UserWarning):
    """A loaded file is not a result of the config that the workflow last ran in its folder."""
