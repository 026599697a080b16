"""Find the text of a track: in a plain file or a zip archive, whole or in linked chunks."""

import io
import json
import lzma
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from fem_locomotion.io.text.decoding import decode, plain, read_bytes
from fem_locomotion.support.errors import InputError
from fem_locomotion.support.limits import MAX_DATA_BYTES

_SUFFIXES = (".wcon", ".json", ".csv", ".tsv")


@dataclass(frozen=True)
class SourceText:
    name: str  # without its folder
    subject: str  # opens each message
    text: str

    @property
    def is_json(self) -> bool:
        start = self.text[:4096].lstrip()[:1]
        return start == "{" or (start in ("[", "/") and self.name.lower().endswith((".wcon", ".json")))


def open_sources(path: Path) -> list[SourceText]:
    """The file, or the tracks in it if it is a zip archive."""
    raw, subject = read_bytes(path, "recording"), f"The recording {path}"
    if not raw.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return [SourceText(path.name, subject, decode(raw, subject))]
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            sources = []
            for member in _track_members(archive, subject):
                inner = f"{subject} ({member.filename})"
                with archive.open(member) as stream:
                    text = decode(stream.read(member.file_size + 1), inner)
                sources.append(SourceText(PurePosixPath(member.filename).name, inner, text))
            return sources
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError):
        raise InputError(
            f"{subject} is a zip archive that is damaged, encrypted or compressed in an unusual way. "
            "Unpack it, or copy it again."
        ) from None


def _track_members(archive: zipfile.ZipFile, subject: str) -> list[zipfile.ZipInfo]:
    # macOS adds a hidden twin of each file.
    files = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    by_suffix = ([file for file in files if file.filename.lower().endswith(end)] for end in _SUFFIXES)
    members = files if len(files) == 1 else next(filter(None, by_suffix), [])
    if not members:
        raise InputError(
            f"{subject} is a zip archive or workbook with no .wcon or .csv file in it. Save the track as WCON or CSV."
        )
    size = sum(member.file_size for member in members)
    if size > MAX_DATA_BYTES:
        raise InputError(
            f"{subject} unpacks to {size / 2**20:,.0f} MiB, over the limit of "
            f"{MAX_DATA_BYTES / 2**20:,.0f} MiB. Use a shorter recording."
        )
    return members


def refuse_unrelated(sources: list[SourceText], path: Path) -> InputError:
    names = ", ".join(source.name for source in sources[:10])
    return InputError(f"The recording {path} holds several separate tracks: {names}. Unpack it, and name one.")


def linked_documents(sources: list[SourceText], path: Path, notes: list[str]) -> list[tuple[str, dict[str, Any]]]:
    """The subject and JSON of the first source and of each linked chunk, in the archive or beside it."""
    available = {source.name: source for source in sources}
    if len(available) < len(sources):
        raise refuse_unrelated(sources, path)
    names, documents, absent, size = [sources[0].name], [], [], 0
    for name in names:  # grows as links are found
        if name not in available:
            for neighbour in (path.parent / name, path.parent / f"{name}.zip"):
                if neighbour.is_file():
                    available[name] = open_sources(neighbour)[0]
                    break
            else:
                absent.append(name)
                continue
        source = available[name]
        size += len(source.text)
        if size > MAX_DATA_BYTES:
            raise InputError(
                f"The chunks of the track {path} are together over the limit of "
                f"{MAX_DATA_BYTES / 2**20:,.0f} MiB. Move the ones you need to a folder of their own."
            )
        document = _parse(source)
        documents.append((source.subject, document))
        names += [link for link in _links(source, document) if link not in names]
    if any(source.name not in names for source in sources):
        raise refuse_unrelated(sources, path)
    if len(documents) > 1:
        notes.append(f"Joined {len(documents)} linked files into one track.")
    if absent:
        notes.append(f"The track continues in {', '.join(absent)}, which could not be found beside it.")
    return documents


def _links(source: SourceText, document: dict[str, Any]) -> list[str]:
    files = document.get("files") or {}
    if not isinstance(files, dict):
        raise InputError(f'{source.subject}: "files" is not an object. Correct or remove it.')
    links = []
    for entry in filter(None, (files.get("prev"), files.get("next"))):
        links += [str(link) for link in (entry if isinstance(entry, list) else [entry]) if link]
    # "this" is the part of the name that varies between chunks; without it, links are whole names.
    before, varying, after = source.name.rpartition(str(files.get("this") or source.name))
    names = [before + link + after if varying else link for link in links]
    if any(Path(name).name != name or len(name.encode(errors="replace")) > 250 or "\0" in name for name in names):
        raise InputError(f'{source.subject}: "files" must name chunks in the same folder. Correct or remove it.')
    return list(dict.fromkeys(names))


def _parse(source: SourceText) -> dict[str, Any]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            if key in result and key in ("units", "data", "id", "t", "x", "y", "ox", "oy", "head"):
                raise InputError(f'{source.subject} gives "{key}" twice in one object. Keep only one.')
            result[key] = value
        return result

    try:
        document = json.loads(plain(source.text), object_pairs_hook=unique, strict=False)
    except json.JSONDecodeError as error:
        near = error.doc[max(error.pos - 15, 0) : error.pos + 15]
        if error.pos >= len(error.doc.rstrip()) or error.msg.startswith("Unterminated"):
            remedy = "The file seems cut short; export or copy it again."
        else:
            remedy = "Use straight double quotes and decimal points, and no comments or trailing commas."
        raise InputError(
            f"{source.subject}, line {error.lineno}: not valid JSON near {near!r} ({error.msg}). {remedy}"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(
            f"{source.subject} is nested too deeply, or has an overlong number. Export it again."
        ) from None
    if not isinstance(document, dict) or "data" not in document:
        raise InputError(
            f'{source.subject} is JSON, but not WCON, which is one object with "units" and "data". '
            "Export the track as WCON or CSV."
        )
    return document
