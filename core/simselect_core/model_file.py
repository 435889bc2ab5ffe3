"""The model file: a zip of `manifest.json` and `.npy` arrays, checksummed, with no pickle."""

import hashlib
import io
import json
import math
import os
import zipfile
import zlib
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, BinaryIO, Literal, get_type_hints

import numpy as np
from pydantic import BaseModel, JsonValue

from simselect_core.arrays import Array, require
from simselect_core.atomic import replacing
from simselect_core.certificate import Certificate
from simselect_core.errors import ModelFileError
from simselect_core.features import Features
from simselect_core.model import Evidence, Model, Provenance, Replications, named_arrays
from simselect_core.policies import RULES, Policy
from simselect_core.region import Region
from simselect_core.schema import Covariate, Schema

FORMAT_VERSION = 1
SUFFIX = ".simselect"
MAX_BYTES = 2**30
_MANIFEST = "manifest.json"
_MAX_MANIFEST_BYTES = 2**25
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError, OverflowError)


class _Manifest(BaseModel):
    format: Literal["simselect"] = "simselect"
    format_version: int = FORMAT_VERSION
    name: str
    version: str
    goal: Literal["max", "min"]
    delta: float
    covariates: list[Covariate]
    decisions: list[tuple[str, JsonValue]]
    policy: str
    certificate: Certificate
    replications: Replications
    provenance: Provenance
    arrays: dict[str, str]  # name -> SHA-256 of its .npy file


class _Refusal(Exception):
    """Why a file is not opened, worded to follow its name."""


def save(model: Model, path: str | os.PathLike[str]) -> None:
    members: dict[str, bytes] = {}
    for part in ("policy", "region", "evidence"):
        for name, array in named_arrays(getattr(model, part), part):
            buffer = io.BytesIO()
            np.save(buffer, array, allow_pickle=False)
            members[name] = buffer.getvalue()
    manifest = _Manifest.model_validate(
        {key: getattr(model, key) for key in ("name", "version", "goal", "delta")}
        | {key: getattr(model, key) for key in ("certificate", "replications", "provenance")}
        | {
            "covariates": model.schema.covariates,
            "decisions": list(model.decisions.items()),
            "policy": model.policy.rule.kind,
            "arrays": {name: hashlib.sha256(data).hexdigest() for name, data in members.items()},
        }
    ).model_dump(mode="json")
    manifest["checksum"] = _checksum(manifest)
    try:
        with (
            replacing(Path(path)) as file,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            archive.writestr(_MANIFEST, json.dumps(manifest, indent=1))
            for name, data in members.items():
                archive.writestr(f"{name}.npy", data)
    except OSError as error:
        raise ModelFileError(f"Cannot write the model to {path}: {error.strerror}.") from error


def load(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> Model:
    """Open a model file, unless it would unpack to more than `max_bytes`."""
    try:
        with Path(path).open("rb") as file:
            return _read(file, max_bytes)
    except _Refusal as refusal:
        raise ModelFileError(f"{path} {refusal}") from refusal.__cause__
    except FileNotFoundError:
        raise ModelFileError(f"There is no model file at {path}. Train one with `simselect train`.") from None
    except OSError as error:
        raise ModelFileError(f"Cannot read the model file {path}: {error.strerror}.") from error


def _read(file: BinaryIO, max_bytes: int) -> Model:
    start = file.read(4)
    if not b"PK\x03\x04".startswith(start):
        raise _Refusal("is not a simselect model file: it is not a zip archive.")
    if not zipfile.is_zipfile(file):
        state = "cut off (truncated) before its end" if start else "empty, so it was cut off (truncated)"
        raise _Refusal(f"is {state}. Copy it again, or train again.")
    try:
        with zipfile.ZipFile(file) as archive:
            claimed = sum(member.file_size for member in archive.infolist())
            if claimed > max_bytes:
                raise _Refusal(f"is too large: it would unpack to {claimed:,} bytes, over the limit of {max_bytes:,}.")
            manifest = _read_manifest(archive)
            arrays = {name: _read_array(archive, name, checksum) for name, checksum in manifest.arrays.items()}
        return _assemble(manifest, arrays)
    except (*_ZIP_FAULTS, ValueError, LookupError, TypeError) as fault:
        cause = str(fault).splitlines()[0] if str(fault) else type(fault).__name__
        raise _Refusal(
            f"has been altered or damaged since it was saved ({cause}). Restore it, or train again."
        ) from fault


def _unpack(archive: zipfile.ZipFile, name: str) -> bytes:
    """A member's bytes, and never more of them than the archive declares."""
    member = archive.getinfo(name)
    require(member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), f"{name} is packed in an unknown way")
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def _read_manifest(archive: zipfile.ZipFile) -> _Manifest:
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
    require(content.pop("checksum", None) == _checksum(content), "the manifest does not match its checksum")
    if content["policy"] not in RULES:
        raise _Refusal(f"holds a newer kind of policy ({content['policy']!r}) than this simselect reads. Upgrade it.")
    return _Manifest.model_validate(content)


def _read_array(archive: zipfile.ZipFile, name: str, checksum: str) -> Array:
    data = _unpack(archive, f"{name}.npy")
    stream = io.BytesIO(data)
    require(np.lib.format.read_magic(stream) == (1, 0), f"{name} is not a plain array")
    require(hashlib.sha256(data).hexdigest() == checksum, f"{name} does not match its checksum")
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
    require(dtype.kind in "fib" and not fortran_order, f"{name} is not a plain array of numbers")
    require(math.prod(shape) * dtype.itemsize == len(data) - stream.tell(), f"{name} claims a size it does not have")
    array = np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape)
    require(np.isfinite(array).all(), f"{name} is not finite")
    return array


def _assemble(manifest: _Manifest, arrays: dict[str, Array]) -> Model:
    rule = _record(RULES[manifest.policy], "policy.rule", arrays)
    model = Model(
        name=manifest.name,
        schema=Schema(manifest.covariates),
        decisions=dict(manifest.decisions),
        goal=manifest.goal,
        delta=manifest.delta,
        policy=Policy(_record(Features, "policy.features", arrays), rule),
        region=_record(Region, "region", arrays),
        certificate=manifest.certificate,
        replications=manifest.replications,
        evidence=_record(Evidence, "evidence", arrays),
        provenance=manifest.provenance,
    )
    require(model.version == manifest.version, "the contents do not match the version")
    require(len(model.evidence.reference) > 0, "there are no reference rows")
    model.region.validate(model.schema)
    model.policy.validate(model.schema, len(model.decisions))
    model.select_encoded(model.typical_row.tolist())
    return model


def _record(kind: Any, prefix: str, arrays: dict[str, Array]) -> Any:
    """Undo `named_arrays`."""
    hints, parts = get_type_hints(kind), {}
    for part in fields(kind):
        hint, name = hints[part.name], f"{prefix}.{part.name}"
        if is_dataclass(hint):
            parts[part.name] = _record(hint, name, arrays)
        else:
            parts[part.name] = hint(arrays[name].item()) if hint in (int, float) else arrays[name]
    return kind(**parts)


def _checksum(manifest: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()
