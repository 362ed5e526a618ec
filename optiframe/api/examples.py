"""The problems and studies that come with the package."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from optiframe.core.errors import Fault, InputError

_FOLDERS = ("problems", "studies", "schemas")


def init(folder: str | PathLike[str]) -> list[Path]:
    """Copy the bundled problems, studies and schemas into a folder.

    Args:
        folder: Where to put them. It is made if it does not exist.

    Returns:
        The files that are new.

    Raises:
        InputError: A file there differs, in which case nothing is copied; or one cannot be written.
    """
    package = Path(__file__).parents[1]
    root = package / "bundled" if (package / "bundled").is_dir() else package.parent  # a checkout
    sources = [path for name in _FOLDERS for path in sorted((root / name).rglob("*"))]
    copies = {
        Path(folder, path.relative_to(root)): path.read_bytes()
        for path in sources
        if path.is_file() and "__pycache__" not in path.parts
    }
    if changed := [
        p
        for p, content in copies.items()
        if p.exists() and (p.is_dir() or p.read_bytes() != content)
    ]:
        raise InputError(
            *(Fault("exists and differs, so nothing was copied", path) for path in changed)
        )
    new = [path for path in copies if not path.exists()]
    try:
        for path in new:  # by content, as the originals may be read-only
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(copies[path])
    except OSError as error:
        raise InputError(
            Fault(f"cannot be written: {error.strerror}", error.filename or str(folder))
        ) from None
    return new
