import subprocess
import sys

import pandas as pd

import simselect
from tests.support import COMMAND, cli, eventually, needs

# It knows nothing of simselect, and every seventh run of its first table fails.
TOOL = """
import csv, random, sys
rows = list(csv.DictReader(open(sys.argv[1], newline="", encoding="utf-8")))
for number, row in enumerate(rows):
    draw = random.Random(int(row["seed"]))
    profit = 0
    for k, (price, cost) in enumerate([(10, 6), (15, 7)]):
        order = int(row[f"value[{k}]"])
        demand = draw.gauss(195 + 0.9 * (float(row[f"demand_{k + 1}"]) - 195), 40 * 0.19**0.5)
        profit += price * min(demand, order) - cost * order
    row["output"] = "error" if sys.argv[2] == "1" and number % 7 == 0 else profit
with open(sys.argv[1], "w", newline="", encoding="utf-8") as file:
    writer = csv.DictWriter(file, list(rows[0]))
    writer.writeheader()
    writer.writerows(reversed(rows))
"""
EXPERIMENT = ("example:inventory", "experiment")


def saved_by_libreoffice(folder):
    command = ["soffice", f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless"]
    subprocess.run([*command, "--convert-to", "xlsx", "runs.csv"], cwd=folder, check=True, capture_output=True)
    return "runs.xlsx"


def kill_while_training(folder):
    process = subprocess.Popen([*COMMAND, "ask", *EXPERIMENT], cwd=folder, stdout=subprocess.DEVNULL)
    eventually((folder / "experiment" / "outputs.sqlite-wal").exists)
    process.kill()
    assert process.wait() < 0


@needs("soffice")
def test_inventory_is_certified_through_a_separate_program_a_spreadsheet_and_a_kill(tmp_path):
    asked = cli("ask", *EXPERIMENT, "-o", "runs.csv", "--target-gap", 363, cwd=tmp_path)
    n_tables = 0
    while len(pd.read_csv(tmp_path / "runs.csv")):
        assert asked.returncode == 0 and "runs are wanted" in asked.stderr, asked.stderr
        n_tables += 1
        subprocess.run([sys.executable, "-c", TOOL, "runs.csv", str(n_tables)], cwd=tmp_path, check=True)
        if n_tables == 1:
            refused = cli("ask", *EXPERIMENT, "-o", "runs.csv", cwd=tmp_path)
            assert refused.returncode == 1 and "results that have not been told" in refused.stderr
        told = cli("tell", *EXPERIMENT, saved_by_libreoffice(tmp_path) if n_tables == 3 else "runs.csv", cwd=tmp_path)
        assert ("Still wanted: 21." if n_tables == 1 else "All are in") in told.stdout, told.stderr
        if n_tables == 5:
            kill_while_training(tmp_path)
        asked = cli("ask", *EXPERIMENT, "-o", "runs.csv", cwd=tmp_path)

    assert asked.returncode == 0 and n_tables <= 12 and "363, met" in asked.stdout
    model = simselect.load(tmp_path / "experiment" / "model.simselect")
    assert not model.warnings and simselect.evaluate(model, simselect.examples.load("inventory")).coverage >= 0.95


def test_tell_needs_an_experiment_and_ask_keeps_other_files(tmp_path):
    (tmp_path / "notes.csv").write_text("day,sales\n1,2\n")
    assert "`simselect ask` begins one" in cli("tell", *EXPERIMENT, "notes.csv", cwd=tmp_path).stderr
    assert "may hold results" in cli("ask", *EXPERIMENT, "-o", "notes.csv", cwd=tmp_path).stderr
