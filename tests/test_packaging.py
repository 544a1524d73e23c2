import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from roadlens.core.errors import InputError
from roadlens.core.spreading import require_dask

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def names(requirements):
    return {re.match(r"[\w-]+", each)[0].lower().replace("_", "-") for each in requirements}


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (each.name.split(".")[0] for each in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


def test_every_import_is_declared_and_extras_load_only_on_use():
    required = names(PROJECT["dependencies"])
    optional = names(EXTRAS["onnx"] + EXTRAS["dask"] + EXTRAS["postgres"])
    homes, own = packages_distributions(), {"roadlens", *sys.stdlib_module_names}
    undeclared = set()
    for path in (ROOT / "roadlens").rglob("*.py"):
        tree = ast.parse(path.read_bytes())
        for nodes, allowed in ((tree.body, required), (ast.walk(tree), required | optional)):
            undeclared |= {
                (path.name, module)
                for module in set(imported(nodes)) - own
                if not names(homes.get(module, [module])) & allowed
            }
    assert not undeclared


def test_without_dask_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        require_dask()


def test_no_table_is_filtered_by_an_expression_in_a_string():
    """Pandas parses these, which on Python 3.11.5 to 3.11.7 can fail among threads."""
    parsing = re.compile(r"""\.(query|eval)\(\s*f?["']""")
    sources = (ROOT / "roadlens").rglob("*.py")
    assert [path.name for path in sources if parsing.search(path.read_text("utf-8"))] == []
