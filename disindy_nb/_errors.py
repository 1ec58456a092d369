"""The errors that bad input raises."""

import re
import textwrap

_WIDTH = 100
_CARETS = re.compile(r"^ *\^+$", re.MULTILINE)


class DisindyError(Exception):
    """Bad input. The message names the cause and the remedy."""

    def _render_traceback_(self) -> list[str]:
        """Let IPython show the message alone, since the fault is not in the code.

        Jupyter would break a long line within a word. One that carets point into stays whole,
        and nothing is put before it.
        """
        gap = "\n" if _CARETS.search(str(self)) else " "
        lines, shown = f"DisindyError:{gap}{self}".splitlines(), []
        for line, below in zip(lines, [*lines[1:], ""], strict=True):
            if len(line) <= _WIDTH or _CARETS.match(line) or _CARETS.match(below):
                shown.append(line)
            else:
                shown += textwrap.wrap(line, _WIDTH, break_long_words=False, break_on_hyphens=False)
        return shown


class NeedsDenseGrid(DisindyError):
    """The data are too scarce for the weak form. `discover` and `fit` have another way."""
