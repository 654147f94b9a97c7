"""The stated schema of the state file, and who may change what it holds."""

import ast
from dataclasses import dataclass

import pytest

from corrcusum import Detector
from corrcusum.core.storage.archive import Damaged
from corrcusum.core.storage.schema import INTEGER, TEXT, Added, ListOf, Record
from corrcusum.core.storage.translation import Attributes, Translator
from tests.conftest import ROOT

PUMP = Record(name=TEXT, starts=ListOf(INTEGER), stops=Added(INTEGER, default=0))


@dataclass
class Pump:
    label: str
    starts: list
    stops: int


TRANSLATOR = Translator({PUMP: Attributes(Pump, name="label")})


def test_the_keys_are_those_of_the_schema_and_not_of_the_class():
    tree = TRANSLATOR.store(PUMP, Pump("a", [1, 2], 3))
    assert tree == {"name": "a", "starts": [1, 2], "stops": 3}
    assert TRANSLATOR.load(PUMP, tree) == Pump("a", [1, 2], 3)


def test_a_file_from_before_a_field_was_added_gets_its_default():
    assert TRANSLATOR.load(PUMP, {"name": "a", "starts": []}).stops == 0


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ({"starts": []}, "content has no name"),
        ({"name": "a", "starts": ["x"]}, r"content.starts\[\] is not a whole number"),
    ],
)
def test_damage_is_told_with_its_place(tree, message):
    with pytest.raises(Damaged, match=message):
        TRANSLATOR.load(PUMP, tree)


def test_a_bug_in_loading_is_not_called_damage(tmp_path, monkeypatch):
    Detector().save(tmp_path / "state")
    monkeypatch.setattr(Attributes, "build", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        Detector.load(tmp_path / "state")


@pytest.mark.parametrize("folder", ["evidence", "learning", "episodes", "scoring", "incidents"])
def test_no_part_of_auto_sets_an_attribute_of_another(folder):
    paths = list((ROOT / "corrcusum/auto" / folder).glob("*.py"))
    assert len(paths) > 2
    foreign = [
        f"{path.name}:{node.lineno}"
        for path in paths
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) != "self"
    ]
    assert foreign == []
