"""Bringing a source of files up to date in the store."""

import glob
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from ...conf.errors import GridmorrowError, InputError
from ...conf.reading import ReadOptions
from ...conf.sources import FileSource
from .merging import merge_files, survey
from .parsing.unpacking import Part, read_bytes
from .reading import FILES_AT_ONCE, describe_mixed_plants, find_files, read_content
from .store import Piece, SourceStore, digest_of

_READER_VERSION = 4
"""Raised when a reader's results change, so that stored files are read again."""


@dataclass
class Update:
    """What happened to one source."""

    read: int = 0
    """Files or replies that were read."""
    unchanged: int = 0
    warnings: list[str] = field(default_factory=list)
    faults: list[GridmorrowError] = field(default_factory=list)
    """What kept data from being stored."""


def update_files(store: SourceStore, source: FileSource, rebuild: bool = False) -> Update:
    """Read what is new or changed. A file that has gone or broken keeps its stored values."""
    manifest, update = store.manifest, Update()
    _follow_move(store, source)
    before = {piece.origin: piece for piece in manifest.pieces if store.has_piece(piece)}
    paths = _list_files(source, update)
    identity = digest_of(source.files)
    if rebuild:
        before, manifest.years = {}, []
    with ThreadPoolExecutor(FILES_AT_ONCE) as pool:
        outcomes = list(pool.map(lambda path: _take_in(store, path, source, before), paths))
    pieces = [piece for piece, _ in outcomes if piece]
    update.faults += [fault for _, fault in outcomes if fault]
    update.read = sum(piece != before.get(piece.origin) for piece in pieces)
    update.unchanged = sum(fault is None for _, fault in outcomes) - update.read
    gone = [piece for origin, piece in before.items() if Path(origin) not in paths]
    if gone and identity == manifest.identity and not _has_moved(gone, pieces):
        pieces = gone + pieces
        update.warnings.append(
            f"{gone[0].origin} is gone ({len(gone)} in all). What it held stays stored, until "
            "`gridmorrow ingest --rebuild`."
        )
    if rebuild and update.faults:
        raise update.faults[0]
    if pieces != manifest.pieces or identity != manifest.identity or not store.is_merged():
        manifest.pieces, manifest.identity = pieces, identity
        _merge(store)
        store.commit()
    update.warnings += [warning for item in (*pieces, *manifest.years) for warning in item.warnings]
    update.warnings += describe_mixed_plants(piece.plants for piece in pieces)
    return update


def _follow_move(store: SourceStore, source: FileSource) -> None:
    """Files that moved with the home are still the same source, and those that had gone stay."""
    manifest, home = store.manifest, f"{store.home}/"
    if manifest.identity == digest_of(source.files):
        return
    for old in {f"{folder}/" for piece in manifest.pieces for folder in Path(piece.origin).parents}:
        if manifest.identity == digest_of([_moved(each, home, old) for each in source.files]):
            for piece in manifest.pieces:
                piece.origin = _moved(piece.origin, old, home)
            manifest.identity = digest_of(source.files)
            store.commit()
            return


def _moved(path: str, old: str, new: str) -> str:
    for before, after in ((old, new), (glob.escape(old), glob.escape(new))):
        if path.startswith(before):
            return after + path.removeprefix(before)
    return path


def _list_files(source: FileSource, update: Update) -> dict[Path, None]:
    paths: dict[Path, None] = {}
    for pattern in source.files:
        found = find_files(pattern)
        if not found:
            update.faults.append(InputError(f"No file matches {pattern}."))
        paths |= dict.fromkeys(found)
    return paths


def _has_moved(gone: list[Piece], present: list[Piece]) -> bool:
    return {piece.digest for piece in gone} <= {piece.digest for piece in present}


def _take_in(
    store: SourceStore, path: Path, source: FileSource, before: dict[str, Piece]
) -> tuple[Piece | None, InputError | None]:
    """The file's piece; or its fault, with the piece that it had before."""
    stored = before.get(str(path))
    try:
        data = read_bytes(path)
        options = source.model_dump(include=set(ReadOptions.model_fields))
        digest = digest_of(data, options, _READER_VERSION)
        if stored and stored.digest == digest:
            return stored, None
        content = read_content(Part(str(path), data), source)
    except InputError as fault:
        return stored, fault
    piece = Piece(
        origin=str(path),
        digest=digest,
        years=store.write_piece(digest, content.rows),
        timezone=content.timezone,
        warnings=content.warnings,
        plants=content.plants,
    )
    return piece, None


def _merge(store: SourceStore) -> None:
    # Surveyed a dozen at a time, so that memory does not grow with the source.
    pieces = store.manifest.pieces
    surveys = [survey(store.scan_pieces(pieces[n : n + 12])) for n in range(0, len(pieces), 12)]
    if not surveys:
        store.manifest.years = []
        return
    series = survey(pl.concat(surveys).rename({"first_unit": "unit"}).lazy())
    store.merge_years(lambda rows: merge_files(rows, series), series.rows())
