"""Copy the book's sources to a reader's folder, and keep whatever the reader has changed."""

import hashlib
import json
import os
from pathlib import Path

_PARTS = ("_config.yml", "_toc.yml", "_static", "chapters", "docs")
_RECORD = ".tplib-book.json"  # the digest of each file as it was written
_PARTNER = {".md": ".ipynb", ".ipynb": ".md"}


def sources() -> dict[str, bytes]:
    """Return the book's files by their paths: from the wheel, or else from the repository."""
    package = Path(__file__).parents[1]
    top = package / "_book" if (package / "_book").is_dir() else package.parent
    paths = [path for part in _PARTS for path in (top / part, *sorted((top / part).rglob("*")))]
    files = {path.relative_to(top).as_posix(): path for path in paths if path.is_file()}
    return {name: path.read_bytes() for name, path in files.items() if "/." not in name}


def copy_book(folder: Path) -> tuple[list[str], list[str]]:
    """Write what is missing or out of date. Return the files written, and the changed ones kept."""
    files = sources()
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError("it is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    record = _read_record(folder / _RECORD)
    found = {name: _digest_of(folder / name) for name in files}
    ours = {name: digest(content) for name, content in files.items()}
    kept = [name for name in files if found[name] not in (None, ours[name], record.get(name))]
    written = []
    for name, content in files.items():
        path, suffix = folder / name, Path(name).suffix
        partner = name.removesuffix(suffix) + _PARTNER.get(suffix, suffix)
        # The two files of a pair must come from one release, or each would seem to be edited.
        if name in kept or (partner in kept and found[name]):
            continue
        if found[name] != ours[name]:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            written.append(name)
            if partner in kept:  # Jupytext goes by the dates, so the reader's file stays the newer
                earlier = (folder / partner).lstat().st_mtime - 2
                os.utime(path, (earlier, earlier))
        record[name] = ours[name]
    (folder / _RECORD).write_text(json.dumps(record, indent=1) + "\n")
    return written, kept


def digest_as_copied(path: Path) -> str | None:
    """Return the digest that a file had when `copy_book` wrote it, if it did."""
    for folder in path.resolve().parents:
        if (folder / _RECORD).is_file():
            return _read_record(folder / _RECORD).get(path.resolve().relative_to(folder).as_posix())
    return None


def _read_record(path: Path) -> dict[str, str]:
    """With no usable record, every file that differs from ours counts as the reader's."""
    try:
        return dict(json.loads(path.read_text()))
    except (FileNotFoundError, TypeError, ValueError):
        return {}


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _digest_of(path: Path) -> str | None:
    if path.is_symlink() or path.is_dir():
        return "not a plain file"
    return digest(path.read_bytes()) if path.exists() else None
