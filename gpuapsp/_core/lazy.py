"""Members that are worked out on first use, in objects that threads share."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    lazy = cached_property
else:

    class lazy(cached_property):
        """Two threads may both work it out, and then both get the first answer.

        `cached_property` itself has one lock for all instances before Python 3.12, so a slow member
        of one graph would hold up that of every other.
        """

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))


class Lazy:
    """It can be pickled while another thread fills its lazy members or its dictionaries."""

    def __getstate__(self) -> dict[str, Any]:
        members = vars(self).copy()
        return {name: kept.copy() if type(kept) is dict else kept for name, kept in members.items()}
