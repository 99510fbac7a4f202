"""What a job, a trace and a check give."""

from __future__ import annotations

import base64
import html
import json
import operator
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from pflan._errors import Diagnostic, Error, read_diagnostics

if TYPE_CHECKING:
    import pandas


def data_frame(rows: Iterable[Any], **options: Any) -> pandas.DataFrame:
    """Make a table. Only this needs pandas."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError("a data frame needs pandas: pip install pandas") from error
    frame: pandas.DataFrame = pandas.DataFrame(list(rows), **options)
    return frame


class _Report:
    """Something that pflanc prints, in the forms for people and for programs."""

    def __init__(self, text: str, json_text: str) -> None:
        self._text = text
        self._json = json_text
        self._data = self.to_dict()

    def to_dict(self) -> dict[str, Any]:
        """Give what pflanc prints with `--format json`."""
        data: dict[str, Any] = json.loads(self._json)
        return data

    def __repr__(self) -> str:
        return self._text.rstrip()


class Result(_Report):
    """The answers of a job. Indexing and iterating give the entries of the JSON's `results`."""

    def __init__(self, text: str, json_text: str, svg: str | None) -> None:
        super().__init__(text, json_text)
        self._svg = svg

    @property
    def seed(self) -> int:
        """The seed that gives these answers again."""
        return int(self._data["seed"])

    @property
    def complete(self) -> bool:
        """Whether every answer has the precision that was asked for."""
        return bool(self._data["complete"])

    @property
    def assertions_hold(self) -> bool:
        """Whether every `assert` is known to be true."""
        return all(entry["verdict"] == "true" for entry in self if entry.get("assertion"))

    def __len__(self) -> int:
        return len(self._data["results"])

    def __getitem__(self, index: int) -> dict[str, Any]:
        return dict(self._data["results"][operator.index(index)])

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(dict, self._data["results"])

    def to_pandas(self, part: str = "results") -> pandas.DataFrame:
        """Give a row for each answer, with a column for each swept param, loop variable and group.

        `part` names another list of the JSON, such as `differences`.
        """
        if part != "differences" and not isinstance(self._data.get(part), list):
            raise ValueError(f"there is no list `{part}`; try `results` or `differences`")
        entries = self._data.get(part, [])
        fields = dict.fromkeys(field for entry in entries for field in entry)
        # A name that is also a field's gets a prefix, as in pflanc's CSV.
        columns = {name: name for entry in entries for name in entry["at"]}
        for name in columns.keys() & fields.keys():
            while columns[name] in fields.keys() | columns.keys():
                columns[name] = f"at.{columns[name]}"
        rows = ({columns[name]: at for name, at in one["at"].items()} | one for one in entries)
        others = (field for field in fields if field not in ("query", "at"))
        return data_frame(rows, columns=["query", *columns.values(), *others])

    def to_svg(self) -> str:
        """Give the picture that `--plot` draws."""
        if self._svg is None:
            raise Error("these results have nothing to plot")
        return self._svg

    def _repr_html_(self) -> str:
        table = f"<pre>{html.escape(repr(self))}</pre>"
        if self._svg is None:
            return table
        # A notebook that is not yet trusted drops inline SVG, but keeps an image.
        picture = base64.b64encode(self._svg.encode()).decode()
        return f'{table}<img alt="A plot of the results" src="data:image/svg+xml;base64,{picture}">'


class Trace(_Report):
    """One run, step by step."""

    @property
    def events(self) -> list[dict[str, Any]]:
        """The start, each step, each answer and the end."""
        return list(self._data["events"])

    def to_pandas(self) -> pandas.DataFrame:
        """Give a row for each event."""
        return data_frame(self.events)


class Check(_Report):
    """A model's warnings, facts and deadlocks. Indexing reads a field of the JSON."""

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The warnings, with those that only a search of the states can find."""
        return read_diagnostics(self._data["diagnostics"])

    def __getitem__(self, field: str) -> Any:
        return self._data[field]
