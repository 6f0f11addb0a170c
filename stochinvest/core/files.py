"""Writing output: whole or not at all, never over an input, and with users' text kept as text."""

from __future__ import annotations

import contextlib
import numbers
import os
import re
import shutil
import stat
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from stochinvest.core.errors import InputError, error
from stochinvest.core.inputs import check_not_input, input_at

# What a spreadsheet would run, or our reader would skip as a comment.
# Apostrophes already in front are matched too, so that adding one can always be undone.
_FORMULA = re.compile(r"['\s]*(?:[=+\-@＝＋－＠]|#[ #])")
_SIGNED_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Any of these may be the separator of the program that opens the file.
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]')


def write_file(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write a file, text as UTF-8. A failure leaves what was there before."""
    with staged_file(path) as staged:
        staged.write_bytes(_encoded(content))


@contextlib.contextmanager
def staged_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path of the same name, which becomes `path` if the block ends without an exception."""
    try:
        if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
            # A pipe or device such as /dev/stdout must be written to, not replaced.
            with tempfile.TemporaryDirectory() as scratch:
                staged = Path(scratch, Path(path).name)
                yield staged
                Path(path).write_bytes(staged.read_bytes())
            return
        target = Path(os.path.realpath(path))
        _check_replaceable(target, path)
        with _staging_area(target.parent) as area:
            staged = area / Path(path).name
            yield staged
            if not (input_at(target) and _holds(target, staged.read_bytes())):
                check_not_input(path)
                _move_into_place(staged, target)
    except OSError as problem:
        raise _cannot_write(path, problem) from None


def write_folder(
    path: str | os.PathLike[str], files: Mapping[str, str | bytes], stale: Collection[str] = ()
) -> None:
    """Write all of `files`, by relative name, or none. Then remove the `stale` ones; others stay."""
    folder = Path(path)
    try:
        files = {
            name: content
            for name, content in files.items()
            if not (input_at(folder / name) and _holds(folder / name, _encoded(content)))
        }
        for name in stale:
            check_not_input(folder / name, "remove")
        for name in files:
            if Path(name).is_absolute() or ".." in Path(name).parts:
                raise error(f"`{name}` is not the name of a file inside the folder", str(path))
            check_not_input(folder / name)
            _check_replaceable(folder / name, folder / name)
        with _staging_area(folder) as area:
            for number, content in enumerate(files.values()):
                (area / f"new{number}").write_bytes(_encoded(content))
            with contextlib.ExitStack() as undo:
                for number, name in enumerate(files):
                    target, backup = folder / name, area / f"old{number}"
                    undo.enter_context(_folders_made(target.parent))
                    if os.path.lexists(target):
                        if target.exists():
                            shutil.copymode(target, area / f"new{number}")
                        os.replace(target, backup)
                        undo.callback(os.replace, backup, target)
                    else:
                        undo.callback(target.unlink, missing_ok=True)
                    _move_into_place(area / f"new{number}", target)
                undo.pop_all()
    except OSError as problem:
        raise _cannot_write(path, problem) from None
    for name in stale:
        with contextlib.suppress(OSError):
            (folder / name).unlink()


def csv_text(header: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    """A table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    lines = [",".join(map(_csv_cell, row)) or '""' for row in (header, *rows)]
    return "\n".join(lines) + "\n"


def without_formula_guard(text: str) -> str:
    """The text that `csv_text` was given, from the cell that it wrote."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _csv_cell(value: object) -> str:
    if isinstance(value, float):
        return repr(float(value) + 0.0) if value == value else ""  # adding 0.0 turns -0.0 into 0.0
    if value is None:
        return ""
    if not isinstance(value, str):
        if isinstance(value, numbers.Integral):
            return str(int(value))
        if isinstance(value, numbers.Real):
            return _csv_cell(float(value))
    text = str(value)
    if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _encoded(content: str | bytes) -> bytes:
    # File names that are not valid Unicode reach us as lone surrogates.
    return content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content


def _holds(path: Path, content: bytes) -> bool:
    """An input that holds its output already is left as it is."""
    return path.resolve().read_bytes() == content


def _check_replaceable(target: Path, shown: str | os.PathLike[str]) -> None:
    if target.is_dir():
        raise error("cannot write a file here: this is a folder", str(shown))
    # Renaming over a file would ignore its write protection.
    if target.exists() and not target.stat().st_mode & stat.S_IWUSR:
        raise error("cannot write: the file is read-only", str(shown))


@contextlib.contextmanager
def _folders_made(folder: Path) -> Iterator[None]:
    """Make a folder and its parents, and remove the new ones again after a failure."""
    missing = [part for part in (folder, *folder.parents) if not part.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for part in missing:
            with contextlib.suppress(OSError):
                part.rmdir()
        raise


@contextlib.contextmanager
def _staging_area(folder: Path) -> Iterator[Path]:
    """A scratch folder inside `folder`, since a rename is atomic only within one file system."""
    with _folders_made(folder), tempfile.TemporaryDirectory(prefix=".stochinvest-", dir=folder) as area:
        yield Path(area)


def _move_into_place(staged: Path, target: Path) -> None:
    with staged.open("rb+") as file:
        os.fsync(file.fileno())
    if target.exists():
        shutil.copymode(target, staged)
    os.replace(staged, target)


def _cannot_write(path: str | os.PathLike[str], problem: OSError) -> InputError:
    if isinstance(problem, FileExistsError | NotADirectoryError):
        return error("cannot write: a file stands where the path needs a folder", str(path))
    hint = "if a spreadsheet has the file open, close it" if isinstance(problem, PermissionError) else None
    return error(f"cannot write: {(problem.strerror or str(problem)).lower()}", str(path), hint)
