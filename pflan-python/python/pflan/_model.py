"""A model, and all that can be asked of it."""

from __future__ import annotations

import json
import os
import warnings
import weakref
from array import array
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import Any, Literal, SupportsFloat

from pflan import _native, _options, _progress
from pflan._errors import Diagnostic, ModelWarning, read_diagnostics
from pflan._options import Params
from pflan._products import Products
from pflan._reports import Check, Result, Trace

#: The path of a query file, or the text of a query.
Query = str | os.PathLike[str]
Backend = Literal["auto", "native", "interpreter"]
Store = Literal["auto", "diagram", "solver"]


class Model:
    """A model with its queries, in any format that pflanc reads.

    Its files are read once, when it is made.

    Args:
        path: The model, or a feature model by itself.
        queries: Query files and texts, in place of the model's own queries.
        constants: New values for constants, and new defaults for params.
        backend: As pflanc's `--backend`.
        store: As pflanc's `--store`.

    Raises:
        ModelError: If the model or a query has a mistake, or a file cannot be read.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        queries: Query | Iterable[Query] = (),
        constants: Mapping[str, SupportsFloat] | None = None,
        *,
        backend: Backend = "auto",
        store: Store = "auto",
    ) -> None:
        self._read(Path(path), None, queries, constants, backend, store)

    @classmethod
    def from_text(
        cls,
        text: str,
        queries: Query | Iterable[Query] = (),
        constants: Mapping[str, SupportsFloat] | None = None,
        *,
        format: str = "pflan",
        folder: str | os.PathLike[str] = "",
        backend: Backend = "auto",
        store: Store = "auto",
    ) -> Model:
        """Read `text` as if it were a file in `folder` with the extension `format`."""
        path = Path(folder, f"<text>.{format.lstrip('.')}")
        if not _native.is_known_format(path):
            raise ValueError(f"`{format}` is not the extension of a format that pflan reads")
        model = cls.__new__(cls)
        model._read(path, text, queries, constants, backend, store)
        return model

    def _read(
        self,
        path: Path,
        text: str | None,
        queries: Query | Iterable[Query],
        constants: Mapping[str, SupportsFloat] | None,
        backend: Backend,
        store: Store,
    ) -> None:
        listed = [queries] if isinstance(queries, str | os.PathLike) else queries
        overrides = [(name, float(value)) for name, value in (constants or {}).items()]
        self._path = path
        self._native = _native.Model(path, text, [*map(_query, listed)], overrides, backend, store)
        # A build may outlast its job, but not its model or the interpreter.
        weakref.finalize(self, self._native.cancel_build)
        self._products = Products(self._native)
        if rendered := self._native.diagnostics()[0]:
            warnings.warn(rendered, ModelWarning, stacklevel=3)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The warnings from reading the model."""
        return read_diagnostics(json.loads(self._native.diagnostics()[1]))

    @property
    def params(self) -> dict[str, float]:
        """Each param with its default."""
        return dict(self._native.params())

    def run(
        self,
        *,
        params: Params | None = None,
        progress: bool | _progress.Listener | None = None,
        **options: Any,
    ) -> Result:
        """Answer the queries. Other threads go on meanwhile, and Ctrl-C stops the job.

        Args:
            params: A value for a param, or a list of values to sweep. Several lists make a grid.
            progress: Whether to show a bar, or a function to call in its place. By default there
                is one on a terminal and in a notebook.
            **options: The simulator's options, such as `seed=1`, `runs=10_000`, `delta=0.001`,
                `max_time="30s"`, `bounds=(0, 100)` or `simultaneous=True`.

        Raises:
            RunError: If a run goes wrong.
            ValueError: If an option or a param has a wrong value.
        """
        arguments = _options.arguments(options)
        with _progress.listener(progress) as listener:
            answer = self._native.run(arguments, _options.assignments(params), listener, _warn)
        return Result(*answer)

    def trace(
        self,
        run: int = 0,
        *,
        where: str | None = None,
        params: Params | None = None,
        **options: Any,
    ) -> Trace:
        """Replay one run of a job. It takes the job's `seed` and other options.

        Args:
            run: The run's number.
            where: A condition such as `do(crash)`, to show the first run in which it ever holds.

        Raises:
            LookupError: If the condition holds in no run, of as many as `max_runs` allows.
        """
        which = f"--trace={run}" if where is None else f"--trace-where={where}"
        arguments = [*_options.arguments(options), which]
        texts = self._native.trace(arguments, _options.assignments(params), _warn)
        if texts is None:
            raise LookupError(f"no run was found in which `{where}` holds")
        return Trace(*texts)

    def values(
        self, runs: int, *, params: Params | None = None, **options: Any
    ) -> dict[str, array[float]]:
        """Give each query's value in each of the first `runs` runs, with NaN for an undecided one.

        These are the runs that `run` averages, given the same `seed` and other options. A query
        with loops has an entry for each of its points, such as `E[ cost at n ] (n=3)`. A
        label that comes again gets a number, as in `cost (2)`.
        `numpy.asarray` takes an array without a copy, and `pandas.DataFrame` takes them all.
        """
        arguments = _options.arguments({**options, "runs": runs})
        columns = self._native.values(arguments, _options.assignments(params))
        labelled: dict[str, array[float]] = {}
        for label, values in columns:
            names = (label if copy == 1 else f"{label} ({copy})" for copy in count(1))
            labelled[next(name for name in names if name not in labelled)] = array("d", values)
        return labelled

    def check(self) -> Check:
        """Search the states for deadlocks and for what can never happen, as `pflanc check` does."""
        return Check(*self._native.check())

    def products(self) -> Products:
        """Give the count, the shares and samples of the products."""
        return self._products

    def export(self, to: Literal["ir", "rust", "pflan", "prism", "dot"]) -> str:
        """Give the model in another form, as `pflanc export` does."""
        return self._native.export(to)

    def __repr__(self) -> str:
        return f"pflan.Model({str(self._path)!r})"


def _query(query: Query) -> Path | str:
    """Tell a file from a text: every query has a `[`, and hardly any path."""
    is_text = isinstance(query, str) and "[" in query and not os.path.exists(query)
    return str(query) if is_text else Path(query)


def _warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=3)
