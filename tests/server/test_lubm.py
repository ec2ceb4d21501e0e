"""The answer counts of LUBM∃20."""

import csv
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "universities", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (10, 100))]
)
def test_answer_counts(db, server, shared, call, universities):
    folder = shared / "data/lubm-ex-20"
    facts = server.folder / "lubm.nt"
    with facts.open("w") as output:
        command = [sys.executable, shared / "tools/scale-lubm", str(universities)]
        subprocess.run(command, stdout=output, check=True)
    facts.chmod(0o644)
    db.execute("SELECT omqa_load(%s::bytea)", ((folder / "lubm-ex-20.owl").read_bytes(),))
    db.execute("SELECT omqa_load_file(%s)", (str(facts),))
    facts.unlink()
    with (folder / "expected.tsv").open() as source:
        rows = list(csv.DictReader(source, delimiter="\t"))
    expected = {row["query"]: int(row[f"answers_{universities}"]) for row in rows}
    texts = {name: (folder / f"queries/{name}.cq").read_text() for name in expected}
    assert len(expected) == 14
    assert {name: len(call("omqa_answer", text)) for name, text in texts.items()} == expected
    if universities == 10:
        db.execute("SELECT omqa_summarize(method => 'concepts')")
        assert len(call("omqa_rewrite", texts["qa0"], form="ucq", prune="omega")) == 504
