"""A model and its files, packed for a machine that may run another operating system."""

from __future__ import annotations

import io
import pickle
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

from optiframe.inputs.limits import MEBIBYTE
from optiframe.store.folder import MANIFEST
from optiframe.study.definition.resolving import Study
from optiframe.study.executors.workers import packed

_NEIGHBOUR_BYTES = 64 * MEBIBYTE
_NEIGHBOUR_FILES = 2_000


class Roots:
    """For each drive, the folder that holds all of `folders` there. A path travels as the number of
    its root and the way from that, as in `0/data/parts.csv`."""

    def __init__(self, folders: Iterable[Any]) -> None:
        by_drive: dict[str, Any] = {}
        for folder in folders:
            root = by_drive.get(folder.anchor.casefold(), folder)
            while not folder.is_relative_to(root):
                root = root.parent
            by_drive[folder.anchor.casefold()] = root
        self._roots = list(by_drive.values())

    def portable(self, path: PurePath) -> str | None:
        for number, root in enumerate(self._roots):
            if path.is_relative_to(root):
                return f"{number}/{path.relative_to(root).as_posix()}"
        return None

    def local(self, portable: str) -> Any:
        number, _, way = portable.partition("/")
        return self._roots[int(number)] / way


@dataclass(frozen=True)
class Parcel:
    """It holds no path but portable ones."""

    name: str
    blueprint: bytes
    files: dict[str, bytes]
    folders: tuple[str, ...]  # the working folder, and the problem's
    time_limit: float | None


def parcel_of(study: Study) -> tuple[Parcel, Roots]:
    """The known inputs, and what lies beside the model's code, as it may open that too."""
    blueprint = study.evaluator.blueprint
    document = blueprint.recipe.document
    document = replace(document, file=(document.file or Path("problem")).resolve())
    paths = set(filter(Path.is_file, study.inputs))
    for folder in study.evaluator.code_folders:
        paths.update(_neighbours(folder))
    homes = [Path.cwd(), document.folder]
    roots = Roots([*homes, *sorted(path.parent for path in paths)])
    names = {path: roots.portable(path) or "" for path in paths}

    def travelling(value: Any) -> Any:
        """A path, and a text that is the full path of one of the files."""
        if isinstance(value, PurePath):
            inside = value.is_absolute() and roots.portable(Path(value).resolve())
            return (True, inside, "") if inside else (False, value.as_posix(), "")
        if isinstance(value, str) and "\0" not in value and len(value) < 1000:
            file, end = value.rpartition(":")[::2] if ".py:" in value else (value, "")
            with suppress(OSError):
                if Path(file).is_absolute() and (name := names.get(Path(file).resolve())):
                    return None, name, end and f":{end}"
        return None

    blueprint = replace(blueprint, recipe=replace(blueprint.recipe, document=document))
    return Parcel(
        uuid.uuid4().hex,
        packed(blueprint, travelling),
        {name: path.read_bytes() for path, name in names.items()},
        tuple(roots.portable(each) or "" for each in homes),
        study.file.time_limit,
    ), roots


def unpack(parcel: Parcel, root: Path) -> bytes:
    """Write its files under `root`, and give the blueprint that reads them there."""
    for name, content in parcel.files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    for name in parcel.folders:
        (root / name).mkdir(parents=True, exist_ok=True)

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, travelled: Any) -> Any:
            is_inside, name, end = travelled
            if is_inside is None:
                return f"{root / name}{end}"
            return root / name if is_inside else Path(name)

    return packed(Unpickler(io.BytesIO(parcel.blueprint)).load())


def _neighbours(folder: Path) -> Iterator[Path]:
    """Nearest first, within the limits; never hidden files, environments or results."""
    room, count, pending = _NEIGHBOUR_BYTES, 0, [folder]
    while pending and count < _NEIGHBOUR_FILES:
        with suppress(OSError):
            for path in sorted(pending.pop(0).iterdir()):
                if path.name.startswith(".") or path.name == "__pycache__":
                    continue
                if path.is_dir():
                    is_foreign = (path / MANIFEST).exists() or (path / "pyvenv.cfg").exists()
                    pending += [] if is_foreign or path.is_symlink() else [path]
                elif path.is_file() and path.stat().st_size <= room:
                    room, count = room - path.stat().st_size, count + 1
                    yield path
