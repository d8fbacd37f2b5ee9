"""The names of vertices, and the way from a name to a position."""

import difflib
import numbers
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.lazy import Lazy, lazy
from gpuapsp._core.numbers import MAX_VERTICES, to_host
from gpuapsp._core.tensors import as_array, as_scalar, is_present

_POSITION = np.dtype(np.int32)


class Labels(Lazy):
    """Distinct labels in vertex order: integers, strings, or any hashable objects."""

    def __init__(self, values: range | np.ndarray) -> None:
        self._values = values

    @staticmethod
    def of(items: Iterable[Hashable]) -> "Labels":
        return Labels(label_array(list(items)))

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, position: int) -> Any:
        value = self._values[position]
        return value.item() if isinstance(value, np.generic) else value

    @lazy
    def array(self) -> np.ndarray:
        values = self._values
        array = np.arange(values.start, values.stop) if isinstance(values, range) else values.view()
        array.flags.writeable = False
        return array

    @property
    def are_positions(self) -> bool:
        """Whether they only count from 0, and were not spelled out."""
        return isinstance(self._values, range) and self._values.start == 0

    def take(self, positions: np.ndarray) -> np.ndarray:
        values = self._values
        return (
            positions + np.int64(values.start) if isinstance(values, range) else values[positions]
        )

    @lazy
    def _index(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self.array.tolist())}

    def find(self, label: Any) -> int | None:
        if isinstance(self._values, range):
            if type(label) is int:
                return label - self._values.start if label in self._values else None
            whole = isinstance(label, numbers.Real) and label % 1 == 0
            inside = whole and int(label) in self._values
            return int(label) - self._values.start if inside else None
        try:
            return self._index.get(label)
        except TypeError:
            return None

    def position(self, label: Any) -> int:
        found = self.find(label)
        if found is None:
            label = as_scalar(label)
            found = self.find(label)
        if found is None:
            raise self._unknown(label)
        return found

    def positions(self, labels: Any, what: str) -> np.ndarray:
        """The positions of a sequence of labels, or of a single label."""
        if type(labels) is not list:
            labels = to_host(as_array(labels))
        elif len(labels) == 1 and type(labels[0]) is int:  # the checks below would pass
            return np.array([self.position(labels[0])], _POSITION)
        if isinstance(labels, np.ndarray):
            if labels.ndim > 1:
                raise GraphError(f"{what} must be a list of labels, not a matrix")
            if isinstance(self._values, range) and labels.dtype.kind in "iu" and labels.size > 8:
                self.position(labels.min().item())
                self.position(labels.max().item())
                return (labels.astype(np.int64) - self._values.start).astype(np.int32)
            labels = labels.reshape(-1).tolist()
        elif type(labels) is not list:
            labels = [labels] if self._is_one(labels) else list(labels)
        if len(labels) > 64 and set(map(type, labels)) == {int} and isinstance(self._values, range):
            with suppress(OverflowError):
                return self.positions(np.array(labels, np.int64), what)
        # True equals 1, so a mask would pass for labels.
        mask = labels and _is_flag(labels[0]) and all(map(_is_flag, labels))
        if mask and not any(map(_is_flag, self._values)):
            raise GraphError(f"{what} must be a list of labels, not a mask")
        return np.array([self.position(label) for label in labels], _POSITION)

    def _is_one(self, labels: Any) -> bool:
        if isinstance(labels, tuple):
            return self.find(labels) is not None
        return isinstance(labels, str) or not isinstance(labels, Iterable)

    @lazy
    def _spellings(self) -> dict[str, Hashable]:
        return {str(label): label for label in reversed(self._index)}

    def _spelled(self, text: str) -> Any:
        """What `text` stands for, which need not be a label."""
        if self.find(text) is not None:
            return text
        if isinstance(self._values, range) or self._values.dtype.kind in "iu":
            with suppress(ValueError):
                return int(text)
            return text
        return self._spellings.get(text, text)

    def find_spelled(self, text: str) -> int | None:
        return self.find(self._spelled(text))

    def spells(self, text: str) -> bool:
        return self.find_spelled(text) is not None

    def parse(self, text: str) -> Any:
        """The label that prints as `text`."""
        return self[self.position(self._spelled(text))]

    def position_of_cell(self, text: str) -> int:
        """A column with blanks is often saved as floats, so 3.0 is 3."""
        return self.position(self._spelled(text if self.spells(text) else text.removesuffix(".0")))

    def _unknown(self, label: Any) -> GraphError:
        message = f"the graph has no vertex {label!r}"
        if not len(self):
            return GraphError(f"{message}: it is empty")
        if isinstance(self._values, range):
            return GraphError(f"{message}: its labels are the integers {self[0]} to {self[-1]}")
        if self.array.dtype.kind in "iu" and isinstance(label, int) and abs(label) < 1e300:
            gaps = np.abs(self.array.astype(float) - float(label))
            near = self.array[np.argsort(gaps, kind="stable")[:3]].tolist()
        else:
            texts = {str(other).casefold(): other for other in self.array.tolist()}
            wanted = str(label).casefold()
            close = difflib.get_close_matches(wanted, texts)
            close += [text for text in texts if wanted and wanted in text and text not in close]
            near = [texts[text] for text in close[:3]]
        if near:
            return GraphError(f"{message}; did you mean {' or '.join(map(repr, near))}?")
        return GraphError(f"{message}: its labels are like {self[0]!r}")


def _is_flag(label: Any) -> bool:
    return type(label) is bool or type(label) is np.bool_


def label_array(items: list[Any]) -> np.ndarray:
    """The labels in an array that gives each back unchanged."""
    kinds = set(map(type, items))
    if all(issubclass(kind, int | np.integer) and kind is not bool for kind in kinds):
        try:
            return np.array(items, np.int64)
        except OverflowError:
            pass
    # A fixed-width array would drop trailing NULs, and pad every label to the longest.
    elif all(issubclass(kind, str) for kind in kinds):
        fits = max(map(len, items)) <= 256 and "\0" not in "".join(items)
        return np.array(items, str) if fits else np.fromiter(items, object, len(items))
    return np.fromiter(items, object, len(items))


def number_ids(tails: np.ndarray, heads: np.ndarray) -> tuple[Labels, list[np.ndarray]]:
    """The distinct ids in sorted order, and both arrays as positions among them."""
    if tails.dtype.kind in "iu" and heads.dtype.kind in "iu" and tails.size:
        lowest = min(int(tails.min()), int(heads.min()))
        highest = max(int(tails.max()), int(heads.max()))
        if highest - lowest <= min(8 * tails.size, MAX_VERTICES) and highest < 1 << 62:
            present = np.zeros(highest - lowest + 1, bool)
            ends = [np.empty(len(tails), np.int32) for _ in range(2)]
            for ids, shifted in zip((tails, heads), ends, strict=True):
                np.subtract(ids, lowest, out=shifted, dtype=np.int64, casting="unsafe")
                present[shifted] = True
            if present.all():
                return Labels(range(lowest, highest + 1)), ends
            ranks = np.cumsum(present, dtype=np.int32) - 1
            return Labels(np.flatnonzero(present) + lowest), [ranks.take(ids) for ids in ends]
    # NumPy would join numbers and text as text, and signed and unsigned integers as floats.
    joint = None if tails.dtype.kind == heads.dtype.kind else object
    labels, positions = _sort_ids(np.concatenate([tails, heads], dtype=joint))
    return labels, np.split(positions, 2)


def _sort_ids(ids: np.ndarray) -> tuple[Labels, np.ndarray]:
    if ids.dtype.kind != "O":
        distinct, positions = np.unique(ids, return_inverse=True)
        return Labels.of(distinct.tolist()), positions.astype(np.int32)
    items = ids.tolist()
    try:
        labels = list(dict.fromkeys(items))
    except TypeError as error:
        raise GraphError(f"vertex ids must be hashable ({error})") from None
    if not all(map(is_present, labels)):
        raise GraphError("a vertex id is missing (None or NaN)")
    try:
        labels.sort()
    except TypeError:
        labels.sort(key=lambda label: (type(label).__name__, str(label)))
    index = {label: position for position, label in enumerate(labels)}
    return Labels.of(labels), np.fromiter(map(index.__getitem__, items), np.int32, len(items))
