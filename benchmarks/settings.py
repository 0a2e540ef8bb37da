"""What the command line lets a user choose."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    accuracy: float = 1e-5
    draws: int = 2
    quick: bool = False
