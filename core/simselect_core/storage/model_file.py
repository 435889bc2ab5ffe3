"""The model file: a zip of `manifest.json` and `.npy` arrays, checksummed, with no pickle.

This module knows the archive and its manifest. `Model.save` says what goes in, and `loading` builds a model from
what comes out.
"""

import hashlib
import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
from pydantic import BaseModel, JsonValue

from simselect_core.arrays import Array, require
from simselect_core.certificates.certificate import Certificate
from simselect_core.covariates.schema import Covariate
from simselect_core.errors import ModelFileError
from simselect_core.grids.axes import Axis
from simselect_core.policies import RULES
from simselect_core.records import Provenance, Replications
from simselect_core.storage.atomic import replacing
from simselect_core.terms import Terms

FORMAT_VERSION = 3  # earlier formats differ only in lacking kinds, and fields that have defaults
SUFFIX = ".simselect"
MAX_BYTES = 2**30  # a round limit on the unpacked size, so that a small file cannot exhaust memory
_MAX_MANIFEST_BYTES = 2**25  # a lower one for JSON, which takes many times its size once parsed
_COMPRESSION_LEVEL = 1  # the quickest: arrays of floats gain little from more
_MANIFEST = "manifest.json"
_ZIP_SIGNATURE = b"PK\x03\x04"
_NPY_VERSION = (1, 0)  # what numpy writes for any plain array
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError, OverflowError)
_CONTENT_FAULTS = (ValueError, LookupError, TypeError)


class Manifest(BaseModel):
    """All of a model that is not an array. `policy` is the rule's kind; `arrays` has each `.npy` file's SHA-256."""

    format: Literal["simselect"] = "simselect"
    format_version: int = FORMAT_VERSION
    name: str
    version: str
    goal: Literal["max", "min"]
    delta: float
    covariates: list[Covariate]
    decisions: list[tuple[str, JsonValue]]
    axes: list[Axis] = []  # of a large grid, in place of `decisions`
    policy: str
    certificate: Certificate
    replications: Replications
    provenance: Provenance
    terms: dict[str, JsonValue] = Terms().as_json()
    estimated: list[str] = []
    arrays: dict[str, str]


class _Refusal(Exception):
    """Why a file is not opened, worded to follow its name."""


def write(path: str | os.PathLike[str], description: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    """Write the file, whole or not at all. `description` has the manifest's fields from `name` to `estimated`."""
    members = {name: _npy_bytes(array) for name, array in arrays.items()}
    checksums = {name: hashlib.sha256(data).hexdigest() for name, data in members.items()}
    manifest = Manifest(**description, arrays=checksums).model_dump(mode="json")
    manifest["checksum"] = _checksum(manifest)
    text = json.dumps(manifest, indent=None if manifest["axes"] else 1)  # an axis may have 100,000 values
    if len(text) > _MAX_MANIFEST_BYTES:
        raise ModelFileError(
            f"The model's names, categories and decision values take {len(text):,} bytes, and a file with over "
            f"{_MAX_MANIFEST_BYTES:,} could not be opened. Use shorter ones, such as keys into a table of your own."
        )
    try:
        with (
            replacing(Path(path)) as file,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=_COMPRESSION_LEVEL) as archive,
        ):
            archive.writestr(_MANIFEST, text)
            for name, data in members.items():
                archive.writestr(f"{name}.npy", data)
    except OSError as error:
        raise ModelFileError(f"Cannot write the model to {path}: {error.strerror}.") from error


@contextmanager
def reading(path: str | os.PathLike[str], max_bytes: int) -> Iterator[tuple[Manifest, dict[str, Array]]]:
    """Yield a file's manifest and arrays, unless they would unpack to more than `max_bytes`.

    Every fault becomes a ModelFileError. That includes the block's own: if it cannot use them, the file is damaged.
    """
    try:
        with Path(path).open("rb") as file:
            _require_whole_zip(file)
            with _faults_as_damage():
                yield _read_archive(file, max_bytes)
    except _Refusal as refusal:
        raise ModelFileError(f"{path} {refusal}") from refusal.__cause__
    except FileNotFoundError:
        raise ModelFileError(f"There is no model file at {path}. Train one with `simselect train`.") from None
    except OSError as error:
        raise ModelFileError(f"Cannot read the model file {path}: {error.strerror}.") from error


def _require_whole_zip(file: BinaryIO) -> None:
    start = file.read(len(_ZIP_SIGNATURE))
    if not _ZIP_SIGNATURE.startswith(start):
        raise _Refusal("is not a simselect model file: it is not a zip archive.")
    if not zipfile.is_zipfile(file):
        state = "cut off (truncated) before its end" if start else "empty, so it was cut off (truncated)"
        raise _Refusal(f"is {state}. Copy it again, or train again.")


@contextmanager
def _faults_as_damage() -> Iterator[None]:
    try:
        yield
    except _ZIP_FAULTS + _CONTENT_FAULTS as fault:
        cause = str(fault).splitlines()[0] if str(fault) else type(fault).__name__
        raise _Refusal(
            f"has been altered or damaged since it was saved ({cause}). Restore it, or train again."
        ) from fault


def _read_archive(file: BinaryIO, max_bytes: int) -> tuple[Manifest, dict[str, Array]]:
    with zipfile.ZipFile(file) as archive:
        claimed = sum(member.file_size for member in archive.infolist())
        if claimed > max_bytes:
            raise _Refusal(f"is too large: it would unpack to {claimed:,} bytes, over the limit of {max_bytes:,}.")
        manifest = _read_manifest(archive)
        arrays = {name: _read_array(archive, name, checksum) for name, checksum in manifest.arrays.items()}
    return manifest, arrays


def _unpack(archive: zipfile.ZipFile, name: str) -> bytes:
    """A member's bytes, and never more of them than the archive declares."""
    member = archive.getinfo(name)
    require(member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), f"{name} is packed in an unknown way")
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def _read_manifest(archive: zipfile.ZipFile) -> Manifest:
    if _MANIFEST not in archive.namelist():
        raise _Refusal(f"is not a simselect model file: the archive has no {_MANIFEST}.")
    require(archive.getinfo(_MANIFEST).file_size <= _MAX_MANIFEST_BYTES, "the manifest is too large")
    content = json.loads(_unpack(archive, _MANIFEST))
    if not isinstance(content, dict) or content.get("format") != "simselect":
        raise _Refusal(f"is not a simselect model file: its {_MANIFEST} is another program's.")
    if content["format_version"] > FORMAT_VERSION:
        raise _Refusal(
            f"is in a newer format (version {content['format_version']}) than this simselect reads "
            f"(version {FORMAT_VERSION}). Upgrade simselect."
        )
    saved_checksum = content.pop("checksum", None)
    require(saved_checksum == _checksum(content), "the manifest does not match its checksum")
    if content["policy"] not in RULES:
        raise _Refusal(f"holds a newer kind of policy ({content['policy']!r}) than this simselect reads. Upgrade it.")
    return Manifest.model_validate(content)


def _read_array(archive: zipfile.ZipFile, name: str, checksum: str) -> Array:
    data = _unpack(archive, f"{name}.npy")
    stream = io.BytesIO(data)
    require(np.lib.format.read_magic(stream) == _NPY_VERSION, f"{name} is not a plain array")
    require(hashlib.sha256(data).hexdigest() == checksum, f"{name} does not match its checksum")
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
    require(dtype.kind in "fib" and not fortran_order, f"{name} is not a plain array of numbers")
    require(math.prod(shape) * dtype.itemsize == len(data) - stream.tell(), f"{name} claims a size it does not have")
    array = np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape)
    require(np.isfinite(array).all(), f"{name} is not finite")
    return array


def _npy_bytes(array: Array) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def _checksum(manifest: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()
