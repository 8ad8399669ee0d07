"""Copies of linked structs."""

import ctypes
import gc

import numpy as np
import pytest

from vsbbo.native.blueprint import Blueprint
from vsbbo.native.struct import Integers, Matrix, Struct, Vector, struct


@struct
class Leaf(Struct):
    table: Matrix
    nothing: Vector
    weight: float


@struct
class Tree(Struct):
    count: int
    leaf: Leaf
    places: Integers
    later: Vector


@pytest.fixture
def blueprint():
    leaf = Leaf(table=np.array([[0.0, -0.0, 2.5], [np.inf, 0.0, 1.0]]), nothing=np.zeros(0), weight=-3.0)
    return Blueprint(Tree(count=7, leaf=leaf, places=np.array([4, 0, 9])))


def test_a_copy_holds_what_the_original_did(blueprint):
    tree = blueprint.copy()
    assert (tree.count, tree.places.tolist(), tree.leaf.weight) == (7, [4, 0, 9], -3.0)
    assert tree.leaf.table.tobytes() == np.array([[0.0, -0.0, 2.5], [np.inf, 0.0, 1.0]]).tobytes()
    assert tree.leaf.nothing.shape == (0,)


def test_compiled_code_and_python_see_one_memory_which_no_other_copy_shares(blueprint):
    tree, other = blueprint.copy(), blueprint.copy()
    pointer = ctypes.c_int64.from_address(tree.address + Tree.members["places"][1]).value
    ctypes.c_int64.from_address(pointer + 8).value = 5
    assert [each.places.tolist() for each in (tree, other, blueprint.copy())] == [
        [4, 5, 9],
        [4, 0, 9],
        [4, 0, 9],
    ]


def test_a_struct_with_two_owners_stays_one():
    @struct
    class Pair(Struct):
        leaf: Leaf
        tree: Tree

    leaf = Leaf(weight=1.0)
    pair = Blueprint(Pair(leaf=leaf, tree=Tree(leaf=leaf))).copy()
    pair.leaf.weight = 2.0
    assert (pair.tree.leaf.weight, leaf.weight) == (2.0, 1.0)


def test_a_part_outlives_its_tree(blueprint):
    leaf = blueprint.copy().leaf
    gc.collect()
    others = [blueprint.copy() for _ in range(20)]
    for other in others:
        other.leaf.table[:] = 8.0
    assert leaf.table[0, 2] == 2.5


def test_a_member_that_the_original_lacks_must_be_set(blueprint):
    tree = blueprint.copy()
    with pytest.raises(AttributeError, match="'later' has not been set"):
        _ = tree.later
    tree.later = np.ones(2)
    assert tree.later.tolist() == [1, 1]
