"""What is kept of a claim that the data reject."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Objection:
    """Without the `claim`, such as ``exclude="u_xx"``, the data fit `equation` clearly better."""

    claim: str
    equation: str
