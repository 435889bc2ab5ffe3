"""A request that a new user can paste."""

import json
import shlex

from simselect_core.model import Model

_LONGEST_BODY = 1000  # characters; a rule of thumb for what is still worth printing and pasting


def curl_line(url: str, model: Model, keyed: bool) -> str:
    """A shell command that posts the model's typical row to `url`; if `keyed`, with the key from the environment."""
    body = json.dumps({"covariates": model.schema.decode(model.typical_row)})
    data = shlex.quote(body) if len(body) <= _LONGEST_BODY else "@request.json"
    key = ' -H "Authorization: Bearer $SIMSELECT_API_KEY"' if keyed else ""
    return f"curl -s {shlex.quote(url)}{key} -H 'Content-Type: application/json' -d {data}"
