import hashlib
import io
import json
import os
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simselect
from simselect_core.named_arrays import named_arrays


def rewrite(path, change, resign=False):
    """Apply `change(manifest, members)`; with `resign`, make the checksums agree with the result."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members.pop("manifest.json"))
    change(manifest, members)
    if resign:
        del manifest["checksum"]
        manifest["arrays"] = {name[:-4]: hashlib.sha256(data).hexdigest() for name, data in members.items()}
        manifest["checksum"] = hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in ({"manifest.json": json.dumps(manifest)} | members).items():
            archive.writestr(name, data)


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def test_a_saved_model_opens_whole(shop_model, shop_file):
    loaded = simselect.load(shop_file)
    assert loaded.describe() == shop_model.describe()
    for part in ("policy", "region", "evidence"):
        np.testing.assert_equal(
            dict(named_arrays(getattr(loaded, part), "")), dict(named_arrays(getattr(shop_model, part), ""))
        )


@pytest.mark.parametrize("kept", [0, 2, 100, -1000, -1])
def test_a_cut_off_file_says_so(shop_file, kept):
    shop_file.write_bytes(shop_file.read_bytes()[:kept])
    with pytest.raises(simselect.ModelFileError, match="cut off"):
        simselect.load(shop_file)


@pytest.mark.parametrize(
    "change",
    [
        lambda manifest, _: manifest["certificate"].update(gap_bound=0.1),
        lambda manifest, _: manifest["replications"].update(fit=1),
        lambda _, members: members.update({"policy.rule.selected.npy": npy(np.zeros(39, int))}),
        lambda _, members: members.pop("evidence.gaps.npy"),
    ],
)
def test_an_altered_file_says_so(shop_file, change):
    rewrite(shop_file, change)
    with pytest.raises(simselect.ModelFileError, match="altered"):
        simselect.load(shop_file)


@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255))
def test_no_changed_byte_changes_the_model_silently(shop_model, tmp_path_factory, place, flip):
    path = tmp_path_factory.mktemp("flip") / "m.simselect"
    shop_model.save(path)
    data = bytearray(path.read_bytes())
    data[int(place * len(data))] ^= flip
    path.write_bytes(data)
    try:
        loaded = simselect.load(path)
    except simselect.ModelFileError:
        return
    assert loaded.describe() == shop_model.describe()  # the byte was one of the zip's own time stamps


def test_foreign_and_missing_files_say_so(tmp_path):
    (tmp_path / "pickle").write_bytes(pickle.dumps({"a": 1}))
    np.savez(tmp_path / "arrays.npz", a=[1])
    with zipfile.ZipFile(tmp_path / "other", "w") as archive:
        archive.writestr("manifest.json", '{"name": "an extension"}')
    for name in ("pickle", "arrays.npz", "other"):
        with pytest.raises(simselect.Error, match="not a simselect model"):
            simselect.load(tmp_path / name)
    with pytest.raises(simselect.Error, match="no model file"):
        simselect.load(tmp_path / "absent")


def test_a_newer_format_asks_for_an_upgrade(shop_file):
    rewrite(shop_file, lambda manifest, _: manifest.update(format_version=99))
    with pytest.raises(simselect.Error, match=r"newer format \(version 99\).*Upgrade"):
        simselect.load(shop_file)


def test_pickled_and_oversized_arrays_are_refused_even_with_good_checksums(shop_file):
    rewrite(shop_file, lambda _, members: members.update({"evidence.gaps.npy": npy(np.array([{}]))}), resign=True)
    with pytest.raises(simselect.Error, match="not a plain array"):
        simselect.load(shop_file)
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    rewrite(shop_file, lambda _, members: members.update({"evidence.gaps.npy": header.getvalue()}), resign=True)
    with pytest.raises(simselect.Error, match="claims a size"):
        simselect.load(shop_file)
    rewrite(shop_file, lambda _, members: members.update({"evidence.gaps.npy": npy(np.zeros(10**6))}), resign=True)
    with pytest.raises(simselect.Error, match="too large"):
        simselect.load(shop_file, max_bytes=10**6)


def test_a_failed_save_leaves_the_old_file_and_no_litter(shop_model, shop_file, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    before = shop_file.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(simselect.Error, match="No space left"):
        shop_model.save(shop_file)
    assert shop_file.read_bytes() == before and list(shop_file.parent.iterdir()) == [shop_file]


def test_a_model_that_could_not_be_opened_is_not_saved_over_a_good_one(shop_model, shop_file, monkeypatch):
    before = shop_file.read_bytes()
    monkeypatch.setattr("simselect_core.storage.model_file._MAX_MANIFEST_BYTES", 100)
    with pytest.raises(simselect.ModelFileError, match="could not be opened"):
        shop_model.save(shop_file)
    assert shop_file.read_bytes() == before
