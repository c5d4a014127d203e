import pkgutil
import subprocess
import sys

import pytest

import dgraph as dg
from tests.support.small import value

MODEL = "import dgraph as dg\nfrom inputs import cost\nmodel = dg.Model(dg.leaf('End', cost=cost))\n"


def test_each_file_gets_its_own_neighbours(tmp_path):
    for cost in (1, 2):
        (folder := tmp_path / str(cost)).mkdir()
        (folder / "inputs.py").write_text(f"cost = {cost}\n")
        (folder / "model.py").write_text(MODEL)
        assert value(dg.load(folder / "model.py")) == cost


def test_a_package_folder(tmp_path):
    (tmp_path / "inputs.py").write_text("cost = 7\n")
    (tmp_path / "__init__.py").write_text(MODEL.replace("from inputs", "from .inputs"))
    assert value(dg.load(tmp_path)) == 7


@pytest.mark.parametrize(
    ("source", "message", "line"),
    [("x = 1\n", "must set model", None), ("\n1 / 0\n", "ZeroDivisionError", 2), ("\n\nmodel = (\n", "SyntaxError", 3)],
)
def test_a_bad_file(tmp_path, source, message, line):
    (path := tmp_path / "bad.py").write_text(source)
    with pytest.raises(dg.ModelError, match=message) as caught:
        dg.load(path)
    assert caught.value.origin == (line and f"{path}:{line}")


def test_importing_leaves_the_heavy_libraries_for_later():
    code = "import sys, dgraph; dgraph.load('launois'); "
    code += "print([m for m in ('pandas', 'scipy', 'matplotlib', 'rich') if m in sys.modules])"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip() == "[]"
    )


def test_no_module_has_the_name_of_an_export():
    modules = {
        module.name.rpartition(".")[2]
        for module in pkgutil.walk_packages(dg.__path__, "dgraph.")
        if ".trees." not in module.name
    }
    assert not modules & set(dg.__all__)
