"""Rows in order of time, however many: what does not fit in memory waits in a temporary file."""

import tempfile
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

RUN_ROWS = 100_000
_PAGES_PER_RUN = 100
END_OF_TIME = 1 << 62


class TimeOrder:
    """An external merge sort on the integer column `time`."""

    def __init__(self) -> None:
        self._run: list[pa.Table] = []
        self._pages: list[tuple[int, int, int]] = []  # first time, offset and size in the file
        self._file = tempfile.SpooledTemporaryFile(8 << 20)  # noqa: SIM115 (closed by `close`)

    def add(self, rows: pa.Table) -> None:
        self._run.append(rows)
        if sum(map(len, self._run)) >= RUN_ROWS:
            self._spill()

    def parts(self) -> Iterator[tuple[pa.Table, int]]:
        """(rows, frontier): every row before the frontier's time is in this part or an earlier one."""
        if self._pages:
            self._spill()
        loaded, pages = self._run, sorted(self._pages)
        for first_time, offset, size in pages:
            if sum(map(len, loaded)) >= RUN_ROWS:
                yield pa.concat_tables(loaded), first_time
                loaded = []
            self._file.seek(offset)
            loaded.append(pa.ipc.open_stream(self._file.read(size)).read_all())
        if loaded:
            yield pa.concat_tables(loaded), END_OF_TIME

    def close(self) -> None:
        self._file.close()

    def _spill(self) -> None:
        if not self._run:
            return
        run, self._run = pa.concat_tables(self._run).sort_by("time").combine_chunks(), []
        for page in run.to_batches(max(1, RUN_ROWS // _PAGES_PER_RUN)):
            offset, sink = self._file.tell(), pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, page.schema) as writer:
                writer.write_batch(page)
            self._pages.append((pc.min(page["time"]).as_py(), offset, self._file.write(sink.getvalue())))
