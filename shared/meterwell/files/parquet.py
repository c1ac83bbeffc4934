"""The rows of a Parquet file, a batch at a time. A row's number stands for its line."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from meterwell.base.errors import BadInput, MeterwellError
from meterwell.files.columns import Names
from meterwell.files.rows import Row
from meterwell.files.source import Source
from meterwell.files.tables import Table

BATCH_ROWS = 256
_BUFFER_BYTES = 64 * 1024
_ROW_NUMBERS = "__index_level_0__"  # what pandas adds


@contextmanager
def parquet_table(source: Source, names: Names) -> Iterator[Table]:
    if find_spec("pyarrow") is None:
        raise MeterwellError(
            f"{source.name} is Parquet, which needs the `parquet` extra (pyarrow not found); "
            "install Meterwell again with it, from a checkout: pip install '.[parquet]'"
        )
    import pyarrow.parquet

    from meterwell.files.parquet_cells import cells

    def columns(batch: Any) -> Iterator[tuple[str, Any]]:
        for name, array in zip(batch.schema.names, batch.columns, strict=True):
            if name != _ROW_NUMBERS:
                yield from _flattened(name, array, names)

    def rows() -> Iterator[Row]:
        done = 0
        with _refusing_damage(source):
            for batch in file.iter_batches(BATCH_ROWS, use_threads=False):
                yield from enumerate(zip(*(cells(array) for _, array in columns(batch)), strict=True), done + 1)
                done += batch.num_rows
                source.progress(done / max(done, file.metadata.num_rows, 1))

    with source.path.open("rb") as opened:
        with _refusing_damage(source):
            file = pyarrow.parquet.ParquetFile(
                opened,
                buffer_size=_BUFFER_BYTES,
                pre_buffer=False,
                coerce_int96_timestamp_unit="us",  # as nanoseconds, a far date wraps round to a near one
                page_checksum_verification=True,
            )
            header = [name for name, _ in columns(pyarrow.RecordBatch.from_pylist([], file.schema_arrow))]
        yield Table((1, header), rows)


def _flattened(name: str, array: Any, names: Names) -> Iterator[tuple[str, Any]]:
    """A struct's fields are columns such as `usage.tokens`, unless it is the event's properties."""
    import pyarrow

    if pyarrow.types.is_struct(array.type) and names.field(name) != "properties":
        for field, inner in zip(array.type, array.flatten(), strict=True):
            yield from _flattened(f"{name}.{field.name}", inner, names)
    else:
        yield name, array


@contextmanager
def _refusing_damage(source: Source) -> Iterator[None]:
    import pyarrow

    try:
        yield
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        cause = " ".join(str(error).split())[:200]
        raise BadInput.at(source.name, f"is not a Parquet file, or is damaged or cut short ({cause})") from None
