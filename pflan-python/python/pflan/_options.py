"""Turns keywords into a simulator's options, so that both have one meaning and one check."""

from __future__ import annotations

import difflib
import os
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any, SupportsFloat

from pflan import _native

#: For each param one value, or the values of a sweep.
Params = Mapping[str, SupportsFloat | Iterable[SupportsFloat]]

#: Options whose work is done by `params`, by `Model.trace` or by a result's methods.
_REPLACED = {"set", "format", "trace", "trace_where"}


def assignments(params: Params | None) -> list[tuple[str, list[float]]]:
    """Give each param's values, of which several make a sweep."""
    return [(name, _numbers(name, values)) for name, values in (params or {}).items()]


def _numbers(name: str, values: SupportsFloat | Iterable[SupportsFloat]) -> list[float]:
    if isinstance(values, str | bytes):
        raise TypeError(f"`{name}` needs a number or a list of numbers, not {values!r}")
    values = _plain(values)
    numbers = [float(one) for one in values] if isinstance(values, Iterable) else [float(values)]
    if not numbers:
        raise ValueError(f"the sweep of `{name}` has no values")
    return numbers


def arguments(options: Mapping[str, Any]) -> list[str]:
    """Write `max_steps=10` as `--max-steps=10`. `None` and `False` leave an option out."""
    known = {name.replace("-", "_"): name for name in _native.option_names()}
    written: list[str] = []
    for keyword, given in options.items():
        value = _plain(given)
        if keyword not in known.keys() - _REPLACED:
            close = difflib.get_close_matches(keyword, [*known.keys() - _REPLACED, "params"], n=1)
            hint = f"; did you mean `{close[0]}`?" if close else "; a param goes in `params`"
            raise TypeError(f"there is no option `{keyword}`{hint}")
        if isinstance(value, Mapping):
            written += (
                f"--{known[keyword]}={name}={_text(keyword, value[name])}" for name in value
            )
        elif value is True:
            written.append(f"--{known[keyword]}")
        elif value is not None and value is not False:
            written.append(f"--{known[keyword]}={_text(keyword, value)}")
    return written


def _plain(value: Any) -> Any:
    """Make NumPy's scalars Python's, so that its `True_` is a flag and a 0-d array no list."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def _text(keyword: str, value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f}"
    if isinstance(value, Iterable):
        return (":" if keyword == "bounds" else ",").join(map(str, value))
    return str(value)
