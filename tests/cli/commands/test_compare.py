import json

from tests.support import cli


def test_a_method_that_cannot_run_is_listed_with_its_reason():
    result = json.loads(cli("compare", "example:inventory", "--methods", "rcs,auto", "--budget", 9, "--json").stdout)
    assert result["methods"][0]["replications"] > 2000 and "too small" in result["methods"][1]["refusal"]
    assert result["baseline"]["method"] == "always 200x150"
