import math
import subprocess
import sys
from collections import Counter, defaultdict

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vsbbo import cutest
from vsbbo.cutest import s2mpj
from vsbbo.errors import InputError


def test_every_size_in_the_index_of_s2mpj_is_listed_or_left_out():
    index = cutest.catalogue.read_table(s2mpj.folder() / "probinfo_python.csv")
    indexed = {
        (row["problem_name"], int(n))
        for row in index
        if row["ptype"] == "u"
        for n in [row["dim"], *row["dims"].split()]
        if int(n) <= 5000
    }
    listed = [(each.name, each.n) for each in [*cutest.instances(), *cutest.left_out()]]
    assert indexed <= set(listed)
    assert len(listed) == len(set(listed))


def test_every_instance_has_room_to_improve_and_a_source():
    for instance in cutest.instances():
        assert -math.inf < instance.fbest < instance.f0 < math.inf, instance
        assert instance.source not in ("", "start"), instance


@pytest.mark.parametrize(
    ("name", "n", "minimum"),
    [
        # Moré, Garbow and Hillstrom (1981)
        ("BARD", 3, 8.21487e-3),
        ("BROWNDEN", 4, 85822.2),
        ("JENSMP", 2, 124.362),
        ("MEYER3", 3, 87.9458),
        ("OSBORNEA", 5, 5.46489e-5),
        ("OSBORNEB", 11, 4.01377e-2),
        ("PENALTY1", 10, 7.08765e-5),
        # NIST's certified sums of squares
        ("HAHN1LS", 7, 1.5324382854),
        ("THURBERLS", 7, 5642.7082397),
        ("BOXBODLS", 2, 1168.0088766),
        # Closed forms
        ("BROWNBS", 2, 0),
        ("ARGLINA", 100, 400 - 100),
        ("ARGLINB", 200, 400 * 399 / (2 * 801)),
        ("COSINE", 1000, -999),
        ("DIXMAANP", 3000, 1),
        ("SENSORS", 100, -27 / 128 * 100**2),
        ("SENSORS", 1000, -27 / 128 * 1000**2),
        # The local minima of two problems that are unbounded below
        ("BRKMCC", 2, 0.169043),
        ("HIMMELBH", 2, -1),
    ],
)
def test_reference_values_are_the_known_minima(name, n, minimum):
    assert cutest.find(name, n).fbest == pytest.approx(minimum, rel=1e-5)


def test_siblings_share_a_part_of_the_split():
    splits = defaultdict(set)
    for instance in cutest.instances():
        splits[instance.family].add(instance.split)
        splits[instance.name].add(instance.split)
    assert all(len(parts) == 1 for parts in splits.values())
    for siblings in (
        ["DIXMAAN*"],
        ["*BRYBND", "BROYDN*"],
        ["*CURLY*"],
        ["QUARTC", "DQRTIC"],
        ["MEYER3", "MGH10*"],
    ):
        assert len({each.family for each in cutest.matching(siblings, cutest.instances())}) == 1


@pytest.mark.parametrize("band", [(1, 20), (21, 100), (101, 1000), (1001, 5000)])
def test_each_band_is_split_into_a_half_and_two_quarters(band):
    shares = [
        len(cutest.instances(*band, split=split)) / len(cutest.instances(*band))
        for split in ("train", "validation", "test")
    ]
    assert shares == pytest.approx([0.5, 0.25, 0.25], abs=0.06)


@settings(derandomize=True, max_examples=40, database=None)
@given(st.lists(st.text("ABC", min_size=1, max_size=3), min_size=2, unique=True))
def test_other_families_are_split_alike_in_any_order(families):
    split = cutest.split_families(families)
    assert split == cutest.split_families(reversed(families))
    counts = Counter(split.values())
    assert counts["test"] >= 1
    assert abs(counts["train"] - len(families) / 2) <= 1


def test_names_are_found_in_any_letter_case():
    assert cutest.find(" baml1spls ").name == "BAmL1SPLS"
    assert cutest.find("woods").n == 4000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ARWHED"], "Did you mean 'ARWHEAD'"),
        (["ARWHEAD", 7], "Choose from: 10, 100, 500, 1000, 5000"),
        (["ARWHEAD", "100"], "whole number"),
        ([100], "name is text"),
        (["INDEF"], "unbounded below"),
        (["MISRA1ALS"], "not finite"),
        (["SCURLY20", 10], "cannot set it up"),
    ],
)
def test_what_is_not_in_the_catalogue_is_refused_with_the_reason(arguments, message):
    with pytest.raises(InputError, match=message):
        cutest.load(*arguments)


def test_listing_loads_no_compiler():
    code = "import sys; from vsbbo import cutest; cutest.instances(); sys.exit('llvmlite' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
