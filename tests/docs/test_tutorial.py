"""The tutorial works from top to bottom in one folder, and prints what it shows."""

import csv
import math
import re

import pytest
from docs.pages import Reader, blocks


def wording(output):
    """Without the numbers and the order of rows, which change with the solver and the machine."""
    return set(re.findall(r"[A-Za-z_]{2,}", output))


def test_the_tutorial(tmp_path):
    reader, outputs = Reader(tmp_path), []
    for block in blocks("tutorial.md"):
        if block.language == "text":
            assert wording(block.text) <= wording(outputs[-1]), outputs[-1]
        elif output := reader.follow(block):
            outputs.append(output)

    fit = re.search(r"x: \[(.*)\]", outputs[0])[1]
    assert [float(number) for number in fit.split()] == pytest.approx([2, 0.3, 7], abs=0.05)
    with (tmp_path / "results/fits/minima.csv").open(encoding="utf-8-sig") as file:
        frequencies = sorted(float(row["x2"]) for row in csv.DictReader(file))
    assert frequencies == pytest.approx([7, 8 * math.pi - 7, 8 * math.pi + 7], abs=0.05)
