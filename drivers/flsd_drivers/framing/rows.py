"""Delimited text in any locale: its cells, and rows that wait until their date order is known."""

from abc import abstractmethod

from flsd_drivers.framing.files import FileDecoder, as_text
from flsd_drivers.framing.lines import refuse
from flsd_drivers.samples import Sample
from flsd_drivers.text import shape
from flsd_drivers.text.numbers import cell_number
from flsd_drivers.text.shape import split_cells
from flsd_drivers.text.streaming import AmbiguousDateError, Stamps
from flsd_drivers.text.summary import ReadingSummary

__all__ = ["BLANKS", "LINE_LIMIT", "RowDecoder", "cell_number", "split_cells"]

LINE_LIMIT = 65536
"""The longest row that is read, in bytes."""
BLANKS = shape.BLANKS
"""As a delimiter: any run of spaces and tabs."""

_MAX_WAITING_BYTES = 4 << 20
_ROW_OVERHEAD_BYTES = 200


class RowDecoder(FileDecoder):
    """A decoder for delimited text with a header and a time in each row.

    A row whose date reads either way is kept until a later one settles the order, or is refused.
    """

    summary: ReadingSummary | None = None
    """How the table was read, if the decoder says."""

    def __init__(self, stamps: Stamps) -> None:
        super().__init__(LINE_LIMIT)
        self.stamps = stamps
        self._waiting: list[tuple[int, str]] = []
        self._waiting_bytes = 0

    def awaits_header(self) -> bool:
        """Whether this is a file whose table has not begun. Such a file is not searched to its end."""
        return False

    def warnings(self) -> list[str]:
        return self.summary.warnings() if self.summary else []

    @abstractmethod
    def line(self, text: str, number: int) -> list[Sample]:
        """The samples of a line that is not blank. Raises ValueError to refuse it."""

    def read(self, lines: list[bytes], first_number: int) -> list[Sample]:
        samples: list[Sample] = []
        for number, line in enumerate(lines, first_number):
            if number > shape.MAX_PREAMBLE_LINES and self.awaits_header():
                cause = f"no table begins in the first {shape.MAX_PREAMBLE_LINES} lines"
                self.tally.reject("header", cause, count=first_number + len(lines) - number)
                break
            if line.strip(b' \t,;"'):
                found = self._attempt(as_text(line), number, may_wait=True)
                if self._waiting and (self.stamps.order or self._waiting_bytes > _MAX_WAITING_BYTES):
                    samples += self._release()
                samples += found
        return samples

    def finish(self) -> list[Sample]:
        return super().finish() + self._release()

    def _release(self) -> list[Sample]:
        waiting, self._waiting, self._waiting_bytes = self._waiting, [], 0
        return [sample for number, text in waiting for sample in self._attempt(text, number, may_wait=False)]

    def _attempt(self, text: str, number: int, may_wait: bool) -> list[Sample]:
        try:
            return self.line(text, number)
        except ValueError as error:
            if may_wait and isinstance(error, AmbiguousDateError):
                self._waiting.append((number, text))
                self._waiting_bytes += len(text) + _ROW_OVERHEAD_BYTES
            else:
                refuse(self.tally, error, f"line {number}", text)
            return []
