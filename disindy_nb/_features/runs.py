"""Reads each run by itself, for equations whose constants differ from run to run."""

from dataclasses import replace

from .._data import Observations
from .._errors import DisindyError
from .blocks import Block
from .reader import Reader


def run_of(block: Block) -> int:
    """The number of a block's run, where it has only one."""
    return block.runs[0]


class RunReader(Reader):
    """Like `whole`, but each block holds one run only.

    Of a run that is too large for memory, only the subsample is used.
    """

    def __init__(self, observations: Observations, whole: Reader) -> None:
        vars(self).update(vars(whole))
        blocks: list[Block] = []
        self.is_whole, self.is_cut = True, False
        for number, run in enumerate(observations.runs):
            try:
                own = Reader(replace(observations, runs=(run,)), whole.jet, whole.subsample.device)
            except DisindyError as error:
                raise DisindyError(
                    f"Run {number} cannot have constants of its own. {error}"
                ) from None
            blocks += [replace(b, runs=(number,) * len(b.runs)) for b in own.subsample.blocks]
            self.is_cut = self.is_cut or not own.is_whole
        self.subsample = replace(whole.subsample, blocks=blocks)

    def notes(self, outliers: int) -> list[str]:
        part = ["The runs are large, so windows spread over each were fitted."]
        return super().notes(outliers) + (part if self.is_cut else [])
