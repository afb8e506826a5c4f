"""Reads the files that people edit by hand (board, pack and profile) into checked models."""

import json
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from cellgauge.errors import UserError, suggestion


class Section(BaseModel):
    """A part of a file. Each field is one setting: its name carries the unit, its docstring the meaning."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


S = TypeVar("S", bound=Section)


def find_document(name: str | Path, folder: Path, suffix: str, kind: str) -> Path:
    """`name` as a path, or else as the name of a file bundled in `folder`."""
    bundled = {path.stem: path for path in folder.glob(f"*{suffix}")}
    if Path(name).is_file():
        return Path(name)
    if str(name) in bundled:
        return bundled[str(name)]
    raise UserError(f"{name}: no such file or bundled {kind}. {suggestion(str(name), bundled)}")


def read_document(path: Path, model: type[S]) -> S:
    """Parse a TOML or JSON file and check it."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        data = tomllib.loads(text) if path.suffix.lower() == ".toml" else json.loads(text)
    except (OSError, ValueError) as error:
        raise UserError(f"{path}: {error}") from error
    return check_document(data, model, str(path))


def check_document(data: Any, model: type[S], source: str) -> S:
    """Check parsed settings. `source` names where they came from, for the message."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise UserError(f"{source}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from error
