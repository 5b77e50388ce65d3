"""The exceptions and warnings of the package."""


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


class GainError(TzddpcError, ValueError):
    """No well-conditioned gain that passes verification was found."""


class SolverError(TzddpcError, RuntimeError):
    """A solver is unavailable, or gave no answer that passes the checks."""


class AssumptionWarning(UserWarning):
    """A measured state lies outside the set predicted for it: the guarantee is void."""
