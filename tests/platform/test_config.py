from pathlib import Path

import pytest
from pydantic import Field, field_validator

from vsbbo.config import StrictModel, load_config, shipped_configs
from vsbbo.config.document import Document
from vsbbo.errors import InputError


class Solver(StrictModel):
    name: str
    weight: float = Field(default=1.0, gt=0)


class Sizes(StrictModel):
    max_n: int = 20


class Config(StrictModel):
    solvers: list[str | Solver] = Field(min_length=1)
    problems: Sizes = Sizes()
    seeds: int = Field(default=1, ge=1)
    verbose: bool = True
    command: list[str] = Field([])

    @field_validator("seeds")
    @classmethod
    def _not_thirteen(cls, seeds):
        if seeds == 13:
            raise InputError("is unlucky. Choose another.")
        return seeds


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sub").mkdir()

    def load(text, *overrides):
        Path("sub/c.yaml").write_text(text)
        return load_config("sub/c.yaml", Config, overrides)

    return load


def test_a_config_knows_its_name_and_folder(load):
    loaded = load("solvers: [a]\nseeds: 1e2\nverbose: no")
    assert (loaded.config.seeds, loaded.config.verbose) == (100, False)
    assert (loaded.name, loaded.folder, loaded.out_dir(None)) == ("c", Path.cwd() / "sub", Path("results/c"))


def test_names_and_arguments_keep_their_spelling(load):
    config = load("solvers: [no, 007, {name: 1.10}]\ncommand: [sim, 1e-6, true]").config
    assert config.solvers == ["no", "007", Solver(name="1.10")]
    assert config.command == ["sim", "1e-6", "true"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("solvers: [a]\nseed: 2", "line 2: seed: unknown key. Did you mean 'seeds'?"),
        ("Solvers: [a]", "line 1: Solvers: unknown key. Did you mean 'solvers'?"),
        (
            "solvers:\n- a\n- name: b\n  wieght: 2",
            "line 4: solvers.1.wieght: unknown key. Did you mean 'weight'?",
        ),
        ("solvers: [a]\nproblems: {max_n:5}", "line 2: problems.max_n:5: unknown key. Put a space after"),
        ("solvers:\n- {name: b, weight: 0}", "line 2: solvers.0.weight: must be greater than 0, not 0."),
        ("solvers:\n- {weight: 2}", "line 2: solvers.0: the key 'name' is missing"),
        ("solvers:\n- [a]", "line 2: solvers.0: must be text or a mapping"),
        ("solvers: []", "line 1: solvers: must not be empty"),
        ("solvers:", "line 1: solvers: must be a list such as [a, b], not empty"),
        ("solvers: [a]\nseeds: 1.5", "line 2: seeds: must be a whole number, not 1.5"),
        ("solvers: [a]\nseeds: true", "line 2: seeds: must be a number, not true"),
        ("solvers: [a]\n\nseeds: 13", "line 3: seeds: is unlucky. Choose another."),
        ("seeds: 2", "c.yaml: the key 'solvers' is missing"),
        ("# nothing", "c.yaml: is empty"),
        ("- a", "c.yaml: is not a mapping"),
    ],
)
def test_a_mistake_is_named_with_its_place(load, text, message):
    with pytest.raises(InputError) as caught:
        load(text)
    assert message in str(caught.value)


def test_later_checks_can_point_at_a_line(load):
    loaded = load("solvers:\n  - a\n  - b\n")
    with pytest.raises(InputError, match=r"c\.yaml, line 3: solvers\.1: no such"), loaded.at("solvers", 1):
        raise InputError("no such solver")


def test_an_error_keeps_the_nearest_place_in_each_file(load):
    loaded = load("seeds: 1\nsolvers:\n  - a\n")
    with pytest.raises(InputError) as caught, loaded.at("seeds"), loaded.at("solvers", 0):
        raise Document({}, "preset.yaml").error("memory", "is too low")
    assert str(caught.value).endswith("c.yaml, line 3: solvers.0: preset.yaml: memory: is too low")
    assert "seeds" not in str(caught.value)


def test_overrides_replace_add_and_descend(load):
    overrides = ["problems.max_n=5", "solvers.1.weight=1e-3", "seeds=2", "seeds=3", "command=[a=b, 010]"]
    loaded = load("solvers: [a, {name: b}]", *overrides)
    assert loaded.config == Config(
        solvers=["a", Solver(name="b", weight=0.001)],
        problems=Sizes(max_n=5),
        seeds=3,
        command=["a=b", "010"],
    )
    assert (loaded.folder_of("solvers", 0), loaded.folder_of("command", 0)) == (loaded.folder, Path.cwd())


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("seeds", "write KEY=VALUE"),
        ("sedes=2", "Did you mean 'seeds'?"),
        ("problem.max_n=2", "Did you mean 'problems'?"),
        ("seeds=0", "must be greater than or equal to 1"),
        ("solvers.1=b", "a list of 1, with no item '1'"),
        ("seeds.x=1", "seeds is a single value"),
        ("solvers=[a", "not valid YAML"),
    ],
)
def test_a_bad_override_is_blamed_and_not_the_file(load, override, message):
    with pytest.raises(InputError) as caught:
        load("solvers: [a]\nseeds: 2", override)
    assert str(caught.value).startswith(f"--set {override}")
    assert message in str(caught.value)


def test_a_dict_is_a_config_and_is_left_alone():
    data = {"solvers": ["a"], "problems": {"max_n": 3}}
    assert load_config(data, Config, ["problems.max_n=4"]).config.problems.max_n == 4
    assert data["problems"] == {"max_n": 3}


def test_shipped_configs_are_found_from_any_folder(tmp_path, monkeypatch):
    class Anything(StrictModel, extra="allow"):
        pass

    monkeypatch.chdir(tmp_path)
    Path("quick").mkdir()
    assert load_config("quick", Anything).folder == shipped_configs()["quick"].parent
    with pytest.raises(InputError, match="Did you mean 'quick'"):
        load_config("qiuck", Anything)
    Path("quick.yaml").write_text("mine: 1")
    assert load_config("quick.yaml", Anything).folder == Path.cwd()


def test_a_list_whose_items_are_commented_out_is_empty(load):
    assert load("solvers: [a]\ncommand:\n#  - run\n").config.command == []


def test_a_pasted_code_fence_is_named(load):
    with pytest.raises(InputError, match=r"line 1: .*backticks"):
        load("```yaml\nsolvers: [a]\n```\n")
