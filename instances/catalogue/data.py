"""Where the third-party benchmark files are, and how they get there.

They are not ours to redistribute, so ``sources.toml`` pins each one to a commit and a checksum.
"""

import hashlib
import os
import tomllib
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

from hubroute.core.documents import atomic_path
from hubroute.core.errors import InputError, MissingDataError, suggest
from hubroute.core.limits import MAX_FILE_BYTES
from hubroute.core.protection import own_folder

GITHUB = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class Source:
    """One file: its name in the data folder, its address below the host, and its place in a zip, if any."""

    file: str
    address: str
    sha256: str
    member: str | None = None


def sources() -> list[Source]:
    text = (
        resources.files("hubroute.instances.catalogue").joinpath("sources.toml").read_text(encoding="utf-8")
    )
    return [
        Source(
            file,
            f"{group['repository']}/{group['commit']}/{quote(entry.get('path') or group['archive'])}",
            entry["sha256"],
            entry.get("member"),
        )
        for group in tomllib.loads(text)["source"]
        for file, entry in group["files"].items()
    ]


def data_folder() -> Path:
    """Return the folder that ``HUBROUTE_DATA`` names, or else the user's cache."""
    if folder := os.environ.get("HUBROUTE_DATA"):
        return Path(folder)
    import pooch

    return Path(pooch.os_cache("hubroute"))


def data_file(name: str) -> Path:
    """Return the path of a benchmark file such as ``"ap/10.2"``, or say how to get it."""
    path = data_folder() / name
    if not path.is_file():
        raise MissingDataError(
            f"{path}: this benchmark file is missing. Run `hubroute fetch {name.split('/')[0]}`, "
            "or set HUBROUTE_DATA to a folder that holds the data."
        )
    return path


def _download(url: str, scratch: Path) -> Path:
    import pooch

    target = scratch / hashlib.sha256(url.encode()).hexdigest()
    if not target.exists():
        try:
            pooch.HTTPDownloader(timeout=30)(url, str(target), None)
        except OSError as error:
            raise InputError(
                f"Could not download {url} ({error}). Check the connection and run `hubroute fetch` again."
            ) from None
    return target


def _content(source: Source, download: Path) -> bytes:
    if source.member is None:
        return download.read_bytes()
    try:
        with zipfile.ZipFile(download) as archive, archive.open(source.member) as member:
            return member.read(MAX_FILE_BYTES)
    except (zipfile.BadZipFile, KeyError):
        raise InputError(
            f"{source.file}: the download is no zip file with {source.member}. Try again."
        ) from None


def fetch(
    groups: Sequence[str] = (), *, mirror: str = GITHUB, on_file: Callable[[str], None] | None = None
) -> list[str]:
    """Download the missing or damaged files of some ``groups`` (default: all), and return their names.

    ``mirror`` serves ``REPOSITORY/COMMIT/PATH`` as GitHub does. A file is stored only if its checksum fits.
    """
    known = sources()
    folders = dict.fromkeys(source.file.split("/")[0] for source in known)
    for group in groups:
        if group not in folders:
            raise InputError(f"{group!r} is not a data set. {suggest(group, folders)}")
    fetched = []
    with TemporaryDirectory() as scratch, own_folder(data_folder()):
        for source in known:
            target = data_folder() / source.file
            if groups and source.file.split("/")[0] not in groups:
                continue
            if target.is_file() and hashlib.sha256(target.read_bytes()).hexdigest() == source.sha256:
                continue
            content = _content(source, _download(f"{mirror.rstrip('/')}/{source.address}", Path(scratch)))
            if hashlib.sha256(content).hexdigest() != source.sha256:
                raise InputError(
                    f"{source.file}: the download has the wrong checksum and was not kept. Try again."
                )
            with atomic_path(target) as temporary:
                temporary.write_bytes(content)
            fetched.append(source.file)
            if on_file:
                on_file(source.file)
    return fetched
