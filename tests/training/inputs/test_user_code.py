from pathlib import Path

import numpy as np
import pytest

import simselect
from simselect.cli import problems, starter
from simselect_core import errors
from simselect_training.inputs import user_code
from simselect_training.inputs.user_code import is_user_file


@pytest.mark.parametrize("module", [simselect, problems, errors, user_code, np], ids=lambda module: module.__name__)
def test_our_own_packages_count_as_libraries(module):
    assert not is_user_file(module.__file__)


def test_the_starter_and_files_beside_our_package_are_the_users():
    package = Path(simselect.__file__).parent
    assert is_user_file(starter.__file__)
    assert is_user_file(str(package.with_name("simselect_shop.py")))


def test_a_problem_file_that_cannot_be_compiled_is_not_blamed_on_the_loader(tmp_path):
    (tmp_path / "binary.py").write_bytes(b"\0")
    with pytest.raises(simselect.ProblemError, match="null bytes") as caught:
        problems.load_problem(str(tmp_path / "binary.py"))
    assert problems.__file__ not in str(caught.value)


def test_library_folders_are_told_as_windows_lists_and_spells_them(monkeypatch):
    monkeypatch.setattr("os.path.normcase", str.lower)
    monkeypatch.setattr("sys.prefix", "/project")
    monkeypatch.setattr("site.getsitepackages", lambda: ["/project", "/project/Lib"])
    monkeypatch.setattr(user_code, "_library_folders", user_code._library_folders.__wrapped__)
    assert is_user_file("/project/shop.py") and is_user_file("/project/Library.py")
    assert not is_user_file("/project/lib/queue.py") and not is_user_file("/elsewhere/fast.pyd")
