"""Typed rows of one kind. Their kind and their fields' names are the stored format, so neither may be renamed."""

from collections.abc import Callable
from functools import cache
from typing import Any, Generic, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError

from meterwell_infra.local.data.folder import Change, DataFolder

T = TypeVar("T")


@cache
def _adapter(shape: Any) -> TypeAdapter[Any]:
    """In a tuple, because pydantic takes no configuration for a bare dataclass."""
    return TypeAdapter(tuple[shape], config=ConfigDict(ser_json_bytes="base64", val_json_bytes="base64"))


class Rows(Generic[T]):
    """With no folder there are none, and saving does nothing."""

    def __init__(self, folder: DataFolder | None, kind: str, shape: type[T]) -> None:
        self._folder, self._kind = folder, kind
        self._shape: Any = shape

    def load(self) -> dict[str, T]:
        """Oldest first."""
        if self._folder is None:
            return {}
        adapter = _adapter(self._shape)
        try:
            return {key: adapter.validate_json(f"[{value}]")[0] for key, value in self._folder.read(self._kind)}
        except ValidationError as error:
            raise self._folder.unreadable(f"a row of {self._kind!r} is damaged ({error.errors()[0]['msg']})") from None

    def change(self, key: object, value: T | None) -> Change:
        """For `DataFolder.write`, where rows of several kinds must change together. None deletes."""
        text = None if value is None else _adapter(self._shape).dump_json((value,)).decode()[1:-1]
        return Change(self._kind, str(key), text)

    def save(self, key: object, value: T) -> None:
        if self._folder:
            self._folder.write([self.change(key, value)])

    def delete(self, *keys: object) -> None:
        if self._folder and keys:
            self._folder.write([self.change(key, None) for key in keys])

    def setdefault(self, key: str, make: Callable[[], T]) -> T:
        if (value := self.load().get(key)) is None:
            self.save(key, value := make())
        return value
