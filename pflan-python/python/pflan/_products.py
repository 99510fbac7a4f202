"""The products of a line."""

from __future__ import annotations

import json
import operator
import secrets
import warnings
from decimal import Decimal
from functools import cached_property
from typing import Any

from pflan import _native
from pflan._errors import ModelWarning


class Products:
    """The sets of features that meet all constraints. They are counted when first asked about."""

    def __init__(self, model: _native.Model) -> None:
        self._model = model

    @cached_property
    def _counts(self) -> tuple[str, str]:
        return self._model.count_products()

    def to_dict(self) -> dict[str, Any]:
        """Give what `pflanc products --format json` prints."""
        data: dict[str, Any] = json.loads(self._counts[1])
        return data

    @property
    def count(self) -> int:
        """How many products there are. It is an estimate unless `exact` is true."""
        # `int` refuses a text of thousands of digits, and an estimate is written as `2.39e1414`.
        return int(Decimal(self.to_dict()["count"]))

    @property
    def exact(self) -> bool:
        """Whether the line was easy enough for an exact count and exact shares."""
        return bool(self.to_dict()["exact"])

    @property
    def shares(self) -> dict[str, float]:
        """For each feature, the share of the products that have it."""
        return dict(self.to_dict()["shares"])

    def sample(self, size: int, *, seed: int | None = None) -> list[list[str]]:
        """Draw products, each as likely as any other, and give the features of each."""
        if size < 0:
            raise ValueError(f"a sample cannot have {size} products")
        seed = secrets.randbits(48) if seed is None else operator.index(seed) % 2**64
        products, bias = self._model.sample_products(size, seed)
        if bias > 0:
            message = f"up to {bias:.1e} of the products are never drawn; the others are uniform"
            warnings.warn(message, ModelWarning, stacklevel=2)
        return products

    def min(self, attribute: str) -> tuple[float, list[str]]:
        """Give the least total of an attribute, and the features of a product that has it."""
        return self._model.optimal_product(attribute, greatest=False)

    def max(self, attribute: str) -> tuple[float, list[str]]:
        """Give the greatest total of an attribute, and the features of a product that has it."""
        return self._model.optimal_product(attribute, greatest=True)

    def __repr__(self) -> str:
        return self._counts[0].rstrip()
