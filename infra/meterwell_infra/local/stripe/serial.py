"""The numbers in the stand-in's ids."""

from dataclasses import dataclass


@dataclass
class Serial:
    last: int = 0

    def __next__(self) -> int:
        self.last += 1
        return self.last
