"""From the ids in a request to files in the job's own folder, which is all that it may read."""

import os
import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa
import yaml

from roadlens.core.errors import InputError
from roadlens.ingest.archives import is_plain_name
from roadlens.ingest.store.folders import files_below
from roadlens.ingest.store.jobs import finished_job, job_folder
from roadlens.ingest.store.uploads import find_upload
from roadlens.workflows.service.job_kinds.fields import INPUT, JobKind, OfVideos
from roadlens.workflows.service.job_uploads import upload_content


def checked_inputs(engine: sa.Engine, data: Path, job: JobKind) -> list[str]:
    """The uploads and jobs that a request names, all of which must be there."""
    named: list[str] = []
    _replacing_ids([job.arguments(), _attachments(job)], named.append)
    keys = list(dict.fromkeys(name.partition("/")[0] for name in named))
    for key in keys:
        if not (find_upload(engine, key) or finished_job(engine, data, key)):
            raise _absent(key)
    for name in dict.fromkeys(named):
        _find(data, name)
    return keys


def stage_inputs(data: Path, job: JobKind, stage: Path) -> dict[str, Any]:
    """Link the inputs into `stage`, and give the command's arguments with paths from there."""
    linked: set[str] = set()

    def staged(name: str) -> str:
        key = name.partition("/")[0]
        content, path = _find(data, name)
        home = content if content.name == key else content.parent
        # The whole of a folder, since its files may name one another.
        for file in () if key in linked else files_below(home):
            _link(file, stage / key / file.relative_to(home))
        linked.add(key)
        return Path(key, path.relative_to(home)).as_posix()

    arguments = _replacing_ids(job.arguments(), staged)
    for key, value in arguments.items():
        if isinstance(value, dict):
            arguments[key] = f"{job.kind if key == 'file' else key}.yaml"
            _write(stage / arguments[key], value)
    for name, content in _replacing_ids(_attachments(job), staged).items():
        _write(stage / name, content)
    return arguments


def lend_raw_tracks(data: Path, job: JobKind, out: Path) -> list[Path]:
    """Put earlier jobs' tracks where a repeated command would find them, and list them."""
    lent = []
    for earlier in (job.tracks_from or []) if isinstance(job, OfVideos) else []:
        with suppress(FileNotFoundError):  # deleted meanwhile, which costs only time
            for file in job_folder(data, earlier).glob("raw_tracks/*.npz"):
                lent.append(out / "raw_tracks" / file.name)
                _link(file, lent[-1])
    return lent


def _attachments(job: JobKind) -> dict[str, Any]:
    return (job.attachments or {}) if isinstance(job, OfVideos) else {}


def _write(path: Path, content: str | dict[str, Any]) -> None:
    if isinstance(content, dict):
        content = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
    path.write_text(content, encoding="utf-8")


def _replacing_ids(value: Any, replace: Callable[[str], Any]) -> Any:
    if isinstance(value, dict):
        return {key: _replacing_ids(item, replace) for key, item in value.items()}
    if isinstance(value, list):
        return [_replacing_ids(item, replace) for item in value]
    return replace(value) if isinstance(value, str) and re.fullmatch(INPUT, value) else value


def _find(data: Path, name: str) -> tuple[Path, Path]:
    """The whole upload or result, and the part of it that is named."""
    key, *parts = name.rstrip("/").split("/")
    content = upload_content(data, key) or job_folder(data, key)
    if not content.exists():
        raise _absent(key)
    path = content.joinpath(*parts)
    if not all(map(is_plain_name, parts)) or not os.path.exists(path):  # noqa: PTH110 (never raises)
        remedy = "give a name from its list of files"
        raise InputError(f"{key} holds no '{'/'.join(parts)}'", remedy=remedy)
    # People zip a folder as often as its contents.
    while not parts and path.is_dir() and len(inside := list(path.iterdir())) == 1:
        if not inside[0].is_dir():
            break
        path = inside[0]
    return content, path


def _link(file: Path, target: Path) -> None:
    if target.exists():
        return  # from an earlier attempt
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(file, target)
    except OSError:  # a file system without hard links
        part = target.with_name(f".{target.name}.part")
        shutil.copyfile(file, part)
        part.replace(target)


def _absent(key: str) -> InputError:
    what = "upload" if key.startswith("up_") else "job that has succeeded with the id"
    return InputError(f"there is no {what} {key}", remedy="check the id")
