"""Vertex ids as files spell them, and the labels that they become."""

import re
import unicodedata
from decimal import Decimal
from itertools import filterfalse, islice
from typing import Any

import numpy as np

from gpuapsp._graph.labels import Labels, label_array
from gpuapsp._io.tables.decimals import NO_VALUE

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
_DIGITS = re.compile(r"[+-]?[0-9]{1,100}")
_PRINTED_FLOAT = re.compile(r"-?(0|[1-9][0-9]{0,99})(\.[0-9]{1,40})?([eE]\+[0-9]{1,2})?")
# A leading zero makes a code such as "007", which is not a spelling of 7.
_ANY_SPELLING = re.compile(r"[+-]?(0|[1-9][0-9]{0,99})(\.[0-9]{0,40})?([eE]\+?[0-9]{1,2})?")
_EXPONENT_FORM = re.compile(r"-?[1-9]\.([0-9]{4,})[eE]\+([0-9]{1,2})")
_PADDED = re.compile(r"0*([0-9]+?)(?:\.0*|(\.[0-9]*[1-9])0*)?")


def _whole_number(name: str, pattern: re.Pattern[str]) -> int | None:
    if not pattern.fullmatch(name):
        return None
    numerator, denominator = Decimal(name).as_integer_ratio()
    return numerator if denominator == 1 else None


def ids_as_labels(names: list[str]) -> list[Any]:
    """Integers if every name is one in its plain spelling, or as a float prints it."""
    if all(map(_INTEGER.fullmatch, names)):
        return [int(name) for name in names]
    if all(map(_PRINTED_FLOAT.fullmatch, names)):
        values = [_whole_number(name, _PRINTED_FLOAT) for name in names]
        if None not in values:
            return values
    return names


def _one_spelling(names: list[str]) -> list[str]:
    """Where a whole number is spelled in several ways, its plain spelling replaces them all."""
    spellings: dict[int, list[int]] = {}
    for i, name in enumerate(names):
        if name[0] <= "9" and (value := _whole_number(name, _ANY_SPELLING)) is not None:
            spellings.setdefault(value, []).append(i)
    merged = list(names)
    for value, places in spellings.items():
        for i in places if len(places) > 1 else ():
            merged[i] = str(value)
    return merged


def sort_names(names: list[str], notes: list[str]) -> tuple[Labels, np.ndarray]:
    """The labels of distinct ids in sorted order, and the position of each id."""
    labels = ids_as_labels(names)
    labels = ids_as_labels(_one_spelling(names)) if labels is names else labels
    order = sorted(range(len(labels)), key=labels.__getitem__)
    if labels and isinstance(labels[0], str):
        if all(map(_DIGITS.fullmatch, labels)):
            order.sort(key=lambda i: int(labels[i]))
        notes += look_alikes(labels) + _absent_numbers(labels)
    for found in filter(None, map(_EXPONENT_FORM.fullmatch, names)):
        if len(found[1]) < int(found[2]):
            notes.append(f"ids such as {found[0]} may have been rounded, and merged with others")
            break
    ranked, positions = label_array(labels)[order], np.empty(len(labels), np.int32)
    is_new = np.ones(len(ranked), bool)
    is_new[1:] = ranked[1:] != ranked[:-1]
    positions[order] = np.cumsum(is_new) - 1
    return Labels(ranked[is_new]), positions


def _absent_numbers(names: list[str]) -> list[str]:
    """Among ids that are numbers, "NA" is more likely a gap than a name."""
    others = list(islice(filterfalse(_DIGITS.fullmatch, names), 3))
    gaps = all(name.casefold() in NO_VALUE or name[0] == "#" for name in others)
    if gaps and 0 < len(others) < min(len(names), 3):
        return [f"{others[0]!r} was taken as a vertex, although the other ids are numbers"]
    return []


def likeness(name: str) -> str:
    """Equal for names that differ only in case, spacing, a final point or padding with zeros."""
    if name.isascii() and name.isalnum() and name[0] > "9":  # the usual name, and a quick one
        return name.lower()
    plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
    number = plain[:1].isdigit() and len(plain) < 100 and _PADDED.fullmatch(plain)
    return number[1] + (number[2] or "") if number else plain


def look_alikes(names: list[str]) -> list[str]:
    """A note on labels that nearly match, since they may be typing errors or different ids."""
    if len(set(map(likeness, names))) == len(names):
        return []
    seen: dict[str, str] = {}
    for name in names:
        if (other := seen.setdefault(likeness(name), name)) != name:
            return [f"labels that look alike, such as {other!r} and {name!r}, were kept apart"]
    return []
