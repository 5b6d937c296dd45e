"""The building blocks of a case's schema."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator
from pydantic_core import core_schema

MAX_DATA_BYTES = 100 * 2**20


class Parameters(BaseModel):
    """Base of every section of a case: immutable, with unknown keys, NaN and infinity refused.

    Give each field its unit and meaning in `Field(description=...)`: the JSON Schema shows it.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @field_validator("*", mode="wrap")
    @classmethod
    def _refuse_true_as_a_number(cls, given: Any, validate: Any, info: ValidationInfo) -> Any:
        checked = validate(given)
        if isinstance(given, bool) and not isinstance(checked, bool):
            raise ValueError(f"should be a number, not {str(given).lower()}")
        return checked


class Located(str):
    """Text from a case file. It remembers the file's folder, in case it turns out to be a relative path."""

    folder: Path


@dataclass(frozen=True)
class DataFile:
    """A field type for a file that a case names.

    The path is taken relative to the case file that gives it. The file is read when the case is, so its
    content travels to workers and into saved results.

    Attributes:
        name: The file's name, for messages.
        content: Its bytes.
    """

    name: str
    content: bytes = field(repr=False)

    @property
    def sha256(self) -> str:
        """The content's hash."""
        return hashlib.sha256(self.content).hexdigest()

    @classmethod
    def _read(cls, given: object) -> "DataFile":
        if isinstance(given, DataFile):
            return given
        if not isinstance(given, str | Path):
            raise ValueError("should be the path of a file")
        folder = given.folder if isinstance(given, Located) else Path()
        path = folder / Path(given).expanduser()
        if not path.exists():
            path = folder / str(given).replace("\\", "/")
        return cls(path.name, read_limited(path, MAX_DATA_BYTES))

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        def serialise(file: Any, info: Any) -> Any:
            return file.name if info.mode == "json" else file

        return core_schema.no_info_plain_validator_function(
            cls._read,
            json_schema_input_schema=core_schema.str_schema(),
            serialization=core_schema.plain_serializer_function_ser_schema(
                serialise, info_arg=True, return_schema=core_schema.is_instance_schema(object)
            ),
        )


def read_limited(path: Path, limit: int) -> bytes:
    """A file's bytes, or a ValueError that says why not."""
    try:
        if not path.is_file():
            raise ValueError(f"there is no file {path.absolute()}; a path in a case file is relative to that file")
        if (size := path.stat().st_size) > limit:
            raise ValueError(
                f"{path} holds {size / 2**20:,.1f} MiB, above the limit of {limit // 2**20} MiB; shorten it"
            )
        return path.read_bytes()
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from None
