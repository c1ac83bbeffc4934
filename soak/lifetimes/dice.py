"""Chance, with the features that one customer may have."""

from collections.abc import Collection
from random import Random
from typing import TypeVar

from soak.lifetimes.features import NAMES

T = TypeVar("T")


class Dice(Random):
    """Each customer has only some of the features, so that those it has meet often and are not drowned."""

    features: Collection[str] = ()

    def choose_features(self, without: Collection[str]) -> None:
        chance = self.choice((0.3, 0.45, 0.6))
        self.features = {name for name in NAMES if self.random() < chance} - set(without)

    def has(self, feature: str, chance: float = 1) -> bool:
        assert feature in NAMES, feature
        return feature in self.features and self.random() < chance

    def one_of(self, *options: T) -> T:
        return self.choice(options)
