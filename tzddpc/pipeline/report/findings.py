"""What the evidence on one claim can come to."""

YES = "reproduces"
PARTLY = "partly"
NO = "does not reproduce"
UNKNOWN = "not measured"

Finding = tuple[str, str]
"""What was measured, and the verdict that it would mean on the paper's example."""


class NoEvidenceError(Exception):
    """The run has no evidence on a claim. The message says what it would take."""


def verdict_of(*, wholly: object, partly: object) -> str:
    """Return the verdict on a claim that holds wholly, or else in part, or not at all."""
    if wholly:
        return YES
    return PARTLY if partly else NO
