"""What a file's other cells say about one that is ambiguous by itself, such as 01/02 or 9,400."""

from collections.abc import Callable
from functools import cache

DAY_FIRST, MONTH_FIRST = "day first", "month first"  # the other habits are the marks "," and "."


class Spelling:
    def __init__(self, survey: Callable[[], set[str]] = set) -> None:
        """`survey` reads the whole file and gives its `seen`. It is called only if need be."""
        self.seen: set[str] = set()
        self._of_whole_file = cache(survey)

    def choose(self, habit: str, rival: str) -> str | None:
        """The one that the file shows, unless it shows both or neither."""
        shown = self._of_whole_file() & {habit, rival}
        return shown.pop() if len(shown) == 1 else None
