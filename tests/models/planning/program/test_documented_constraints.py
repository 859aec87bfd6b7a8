import re
from pathlib import Path

ROOT = Path(__file__).parents[4]


def test_the_docs_print_every_constraint_under_its_name_in_the_code():
    folders = [ROOT / "models/planning" / name for name in ("program", "paper")]
    source = "".join(path.read_text() for folder in folders for path in folder.glob("*.py"))
    in_code = set(re.findall(r"\.(\w+) = pyo\.Constraint", source))
    page = (ROOT / "docs/scheduling.md").read_text(encoding="utf-8")
    tables = page.split("## The program")[1].split("### Departures")[0]
    first_cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", tables))
    assert set(re.findall(r"`(\w+)`", first_cells)) == in_code
