import json
import pickle
import sys

import pytest

from vsbbo.config.usercode import is_reference, load_attribute
from vsbbo.errors import InputError


def project(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, source in files.items():
        (folder / f"{name}.py").write_text(source)
    return folder


def test_siblings_import_at_load_and_at_call(tmp_path):
    model = "import early\ndef f():\n    import late\n    return early.K + late.K"
    folder = project(tmp_path / "my é: project", model=model, early="K = 1", late="K = 2")
    f = load_attribute("model.py:f", folder)
    assert f() == 3
    assert pickle.loads(pickle.dumps(f)) is f is load_attribute(f"{folder}/model.py:f")


def test_two_projects_with_the_same_file_names_stay_apart(tmp_path):
    model = "import helper\ndef f(): return helper.K"
    functions = [
        load_attribute("model.py:f", project(tmp_path / str(k), model=model, helper=f"K = {k}"))
        for k in (1, 2)
    ]
    assert [f() for f in functions] == [1, 2]


def test_a_late_import_finds_the_project_that_was_loaded_last(tmp_path):
    model = "def f():\n    import latecomer\n    return latecomer.K"
    folders = [project(tmp_path / str(k), model=model, latecomer=f"K = {k}") for k in (0, 1)]
    for k in (0, 1, 0):
        f = load_attribute("model.py:f", folders[k])
        assert (f(), pickle.loads(pickle.dumps(f))) == (k, f)


def test_a_file_named_like_a_library_does_not_hide_it(tmp_path):
    f = load_attribute("json.py:f", project(tmp_path, json="def f(): return 4"))
    assert f() == 4
    assert sys.modules["json"] is json


def test_an_edited_file_is_loaded_again(tmp_path):
    assert [load_attribute("edited.py:K", project(tmp_path, edited=f"K = {k}")) for k in (1, 2)] == [1, 2]


@pytest.mark.parametrize(
    ("source", "reference", "message"),
    [
        ("def loss(): pass", "model.py:los", "Did you mean 'loss'?"),
        ("", "modle.py:loss", "Did you mean 'model.py'?"),
        ("", "model.py", "like model.py:loss"),
        ("x = 1\ndef (", "model.py:x", "model.py, line 2: SyntaxError"),
        ("\n\nimport absent_package", "model.py:x", "model.py, line 3: ModuleNotFoundError"),
        ("import sys\nsys.exit(0)", "model.py:x", "line 2: exits when imported"),
    ],
)
def test_mistakes_are_bad_input(tmp_path, source, reference, message):
    with pytest.raises(InputError) as caught:
        load_attribute(reference, project(tmp_path, model=source))
    assert message in str(caught.value)


def test_references_are_told_from_other_names():
    names = ["model.py:f", "C:\\a\\model.py:f", "model.py", "scipy:BFGS", "ARWHEAD:100"]
    assert [is_reference(name) for name in names] == [True, True, True, False, False]
