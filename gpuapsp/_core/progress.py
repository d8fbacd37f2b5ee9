"""Progress, as shares of one bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """A stretch of the bar. Its owner advances it by fractions that add up to 1."""

    update: Callable[[float], object] | None = None
    share: float = 1.0
    annotate: Callable[[str], object] | None = None

    @property
    def steps(self) -> int:
        """Into how many pieces to cut work that could be done in one."""
        return 40 if self.update else 1

    def advance(self, fraction: float) -> None:
        if self.update:
            self.update(fraction * self.share)

    def note(self, text: str) -> None:
        """Shows the text beside the bar."""
        if self.annotate:
            self.annotate(text)

    def part(self, fraction: float) -> "Progress":
        return Progress(self.update, fraction * self.share) if self.update else self


SILENT = Progress()


@contextmanager
def progress_bar(shown: bool, title: str = "solving") -> Iterator[Progress]:
    if not shown:
        yield SILENT
        return
    from tqdm import tqdm

    layout = title + " {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
    with tqdm(total=1.0, bar_format=layout, file=sys.stderr, leave=False) as bar:
        yield Progress(lambda step: bar.update(min(step, 1.0 - bar.n)), 1.0, bar.set_postfix_str)
