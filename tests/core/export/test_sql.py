import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simselect
from tests.large_grids import depot
from tests.rule_lists import awkward, desk, desk_rules, drawn


def by_sqlite(model, rows, parameter=None):
    names = ", ".join('"' + name.replace('"', '""') + '"' for name in model.schema.names)
    with closing(sqlite3.connect(":memory:")) as db:
        db.execute(f"CREATE TABLE t ({names})")
        db.executemany(f"INSERT INTO t VALUES ({', '.join('?' * len(rows[0]))})", [list(row.values()) for row in rows])
        return [answer for (answer,) in db.execute(f"SELECT {simselect.rules_as_sql(model, parameter)} FROM t")]


def by_select(model, rows):
    def answer(row):
        try:
            return model.select(row).decision
        except simselect.CovariateError:
            return None

    return list(map(answer, rows))


def test_sqlite_answers_as_select_does_whatever_the_names_and_the_conditions():
    problem, model = awkward()
    rows = drawn(problem, 1500)
    rows += [rows[0] | {"n": None}, rows[0] | {'kind "k"': "unknown"}]
    answers = by_sqlite(model, rows)
    assert answers == by_select(model, rows) and set(answers) == {*model.labels, None}
    assert by_sqlite(model, rows, "note") == answers


@given(st.data())
def test_and_at_the_very_thresholds_of_a_simplified_model(data):
    model = desk_rules()
    thresholds = [float(word) for rule in model.rules[:-1] for word in rule.when.split() if word[0].isdigit()]
    near = st.sampled_from(thresholds).flatmap(lambda t: st.sampled_from([t, np.nextafter(t, 0), np.nextafter(t, 999)]))
    rows = [
        {"calls": float(data.draw(near)), "speed": float(data.draw(near)), "site": site} for site in ("north", "south")
    ]
    assert by_sqlite(model, rows) == by_select(model, rows)


def test_a_parameter_of_a_large_grid_and_the_promise():
    setting = {"order": 302, "express": 0, "carrier": "air"}
    model = simselect.from_rules(depot(), [("demand < 150", setting | {"order": 200}), (None, setting)])
    assert by_sqlite(model, [{"demand": demand, "region": "north"} for demand in (140, 280)], "order") == [200, 302]
    assert "-- desk, version" in simselect.rules_as_sql(desk_rules()) and by_sqlite(
        desk_rules(), drawn(desk(), 1), "feasible"
    ) == [1]
    with pytest.raises(simselect.OptionError, match="Did you mean 'order'"):
        simselect.rules_as_sql(model, "ordre")
