"""`simselect init`: write a starter problem."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from simselect_core.errors import OptionError
from simselect_core.text.shell import command_line

_STARTER = Path(__file__).parents[1] / "starter.py"


def init(file: Annotated[Path, Argument(help="Where to write it.")] = Path("problem.py")) -> None:
    """Write a starter problem that trains as it stands."""
    if file.suffix != ".py":
        raise OptionError(f"A problem is a Python file: name it {file.name}.py.")
    if file.exists():
        raise OptionError(f"{file} already exists, and was left as it is. Name another file.")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(_STARTER.read_bytes())
    command = command_line(["simselect", "train", str(file), "-o", "models/shop.simselect"])
    print(f"Wrote {file}. Next: {command}")
