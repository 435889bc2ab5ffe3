"""A request that a new user can paste."""

import json
import sys

from simselect_core.model.model import Model
from simselect_core.text.shell import command_line

_LONGEST_BODY = 1000  # characters; a rule of thumb for what is still worth printing and pasting


def curl_line(url: str, model: Model, keyed: bool) -> str:
    """A command that posts the model's typical row to `url`; if `keyed`, with the key from the environment.

    On Windows it is for cmd: PowerShell's versions differ in how they pass quotes on.
    """
    body = json.dumps({"covariates": model.schema.decode(model.typical_row)})
    data = body if len(body) <= _LONGEST_BODY else "@request.json"
    variable = "%SIMSELECT_API_KEY%" if sys.platform == "win32" else "$SIMSELECT_API_KEY"
    key = f' -H "Authorization: Bearer {variable}"' if keyed else ""
    start = command_line(["curl", "-s", url])
    rest = command_line(["-H", "Content-Type: application/json", "-d", data])
    return f"{start}{key} {rest}"
