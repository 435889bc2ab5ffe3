"""The file of every run that an experiment has asked for, with the results that have been told."""

import itertools
import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import CheckpointError
from simselect_training.simulation.round_trip import RoundTrip

FILE_NAME = "runs.sqlite"
FORMAT_VERSION = 1
_WAIT_SECONDS = 60  # for another process's `tell`, which takes a few at most
_TABLES = """
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS runs (number INTEGER PRIMARY KEY, stage TEXT, point INTEGER, site INTEGER, place INTEGER,
                                 replication INTEGER, covariates BLOB, position TEXT, seed INTEGER, wanted INTEGER,
                                 outputs TEXT, UNIQUE (stage, point, site, place, replication));
"""


class Address(NamedTuple):
    """Which replication a run is: of the decision at `place` in the point that a checkpoint's key names."""

    stage: str
    point: int
    site: int
    place: int
    replication: int


class Order(NamedTuple):
    """What to simulate: the decision at `position` in the problem's labels, at the encoded `row`."""

    row: Floats
    position: int
    seed: int


class RunBook:
    """The runs in `folder`, numbered from 1. Each change is one transaction, so a process may end at any moment.

    Given to `train` as its checkpoint, it takes the simulator's place. The runs that are then lacking are in `trip`,
    and `outlook` says how far the training had come.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.trip = RoundTrip()
        self.outlook = ""

    def __fspath__(self) -> str:
        return str(self.folder)

    def facts(self) -> dict[str, Any]:
        """The JSON data that `record` has kept, by name."""
        with self._transaction() as db:
            facts = {name: json.loads(value) for name, value in db.execute("SELECT name, value FROM facts")}
        if facts.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
            raise CheckpointError(f"The experiment {self.folder} is from a newer simselect. Upgrade to go on with it.")
        return facts

    def record(self, facts: Mapping[str, Any], wanted: Mapping[Address, Order] | None = None) -> None:
        """Keep these facts. With `wanted`, those are the runs to ask for from now on, and no others."""
        facts = {"format_version": FORMAT_VERSION, **facts}
        with self._transaction() as db:
            db.executemany("REPLACE INTO facts VALUES (?, ?)", [(name, json.dumps(facts[name])) for name in facts])
            if wanted is None:
                return
            db.execute("UPDATE runs SET wanted = 0 WHERE wanted")
            db.executemany(
                "INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, 1, NULL) ON CONFLICT DO UPDATE SET wanted = 1",
                [
                    (*address, order.row.astype("<f8").tobytes(), str(order.position), order.seed)
                    for address, order in wanted.items()
                ],
            )

    def awaited(self) -> dict[int, Order]:
        """The runs that are wanted and have no result, by number."""
        return self._orders("WHERE wanted AND outputs IS NULL")

    def asked(self) -> dict[int, Order]:
        """Every run that was ever asked for, by number."""
        return self._orders("")

    def results(self) -> dict[Address, Any]:
        """The outputs of each run that has been told."""
        query = "SELECT stage, point, site, place, replication, outputs FROM runs WHERE outputs IS NOT NULL"
        with self._transaction() as db:
            return {Address(*address): json.loads(outputs) for *address, outputs in db.execute(query)}

    def told_by_point(self) -> Iterator[tuple[tuple[str, int, int], Floats, list[int], list[list[Any]]]]:
        """Each point's key, its row, the position of the decision at each place or -1, and each place's results.

        A place's results end before the first replication that is lacking.
        """
        query = """SELECT stage, point, site, covariates, place, position, replication, outputs FROM runs
                   WHERE outputs IS NOT NULL ORDER BY stage, point, site, place, replication"""
        with self._transaction() as db:
            told = db.execute(query).fetchall()
        for (stage, point, site, row), group in itertools.groupby(told, key=lambda run: run[:4]):
            runs = [run[4:] for run in group]
            slate = [-1] * (runs[-1][0] + 1)
            results: list[list[Any]] = [[] for _ in slate]
            for place, position, replication, outputs in runs:
                slate[place] = int(position)
                if replication == len(results[place]):
                    results[place].append(json.loads(outputs))
            if any(results):
                yield (stage, point, site), np.frombuffer(row, "<f8"), slate, results

    def count_told(self) -> int:
        """How many runs have a result."""
        with self._transaction() as db:
            return int(db.execute("SELECT count(outputs) FROM runs").fetchone()[0])

    def tell(self, outputs: Mapping[int, Any]) -> dict[int, Any]:
        """Keep the first result of each run, by number. Return the first results of those that had one already."""
        with self._transaction() as db:
            db.execute("BEGIN IMMEDIATE")
            told = dict(db.execute("SELECT number, outputs FROM runs WHERE outputs IS NOT NULL"))
            new = [(json.dumps(result), number) for number, result in outputs.items() if number not in told]
            db.executemany("UPDATE runs SET outputs = ? WHERE number = ?", new)
        return {number: json.loads(told[number]) for number in outputs if number in told}

    def _orders(self, condition: str) -> dict[int, Order]:
        query = f"SELECT number, covariates, position, seed FROM runs {condition} ORDER BY number"
        with self._transaction() as db:
            found = db.execute(query).fetchall()
        return {number: Order(np.frombuffer(row, "<f8"), int(position), seed) for number, row, position, seed in found}

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self.folder / FILE_NAME, timeout=_WAIT_SECONDS)) as db, db:
                db.executescript(_TABLES)
                yield db
        except (sqlite3.Error, OSError) as error:
            raise CheckpointError(f"Cannot use the experiment {self.folder}: {error}.") from error
