"""Switches that are tied at the point, and the conditions under which each outcome is taken."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .values import Array

BELOW, EQUAL, ABOVE = range(3)


class Conditions(NamedTuple):
    """form[upper[i]] > form[lower[i]] for each i. Where `weak[i]`, the two may also be the same function."""

    upper: Array
    lower: Array
    weak: Array
    # The forms must be equal instead.
    equal: bool = False
    # Whether the outcome is taken whenever the conditions hold.
    sufficient: bool = True


@dataclass(frozen=True, eq=False)
class Tie(ABC):
    """`forms` holds the tangents of the values compared, which rounding leaves uncertain by `noise`.

    `actual` is the outcome at the point itself.
    """

    forms: Array
    noise: float
    actual: int

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of outcomes."""

    @abstractmethod
    def conditions(self, outcome: int) -> Conditions: ...

    @abstractmethod
    def outcome_at(self, values: Array) -> int:
        """The outcome where the forms have these values."""


class SignTie(Tie):
    """The first of two forms is BELOW, EQUAL to or ABOVE the second."""

    @property
    def count(self) -> int:
        return 3

    def conditions(self, outcome: int) -> Conditions:
        upper = np.array([int(outcome == BELOW)])
        return Conditions(upper, 1 - upper, np.array([False]), equal=outcome == EQUAL)

    def outcome_at(self, values: Array) -> int:
        return int(np.sign(values[0] - values[1])) + 1


@dataclass(frozen=True, eq=False)
class RankTie(Tie):
    """The outcome is the form that a stable sort puts at place `rank`."""

    rank: int

    @property
    def count(self) -> int:
        return len(self.forms)

    def conditions(self, outcome: int) -> Conditions:
        others = np.delete(np.arange(self.count), outcome)
        if self.rank == 0:
            return Conditions(others, np.full_like(others, outcome), others > outcome)
        return Conditions(others[:0], others[:0], others[:0] > 0, sufficient=False)

    def outcome_at(self, values: Array) -> int:
        return int(np.argsort(values, kind="stable")[self.rank])


class OrderTie(Tie):
    """The outcome is the row of `orders` that sorts the forms, stably."""

    @cached_property
    def orders(self) -> Array:
        return np.array(list(itertools.permutations(range(len(self.forms)))))

    @property
    def count(self) -> int:
        return len(self.orders)

    def conditions(self, outcome: int) -> Conditions:
        lower, upper = self.orders[outcome, :-1], self.orders[outcome, 1:]
        return Conditions(upper, lower, upper > lower)

    def outcome_at(self, values: Array) -> int:
        return int((self.orders == np.argsort(values, kind="stable")).all(axis=1).argmax())
