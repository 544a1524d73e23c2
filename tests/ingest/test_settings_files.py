import pytest

from roadlens.core.errors import InputError
from roadlens.ingest.settings_files import StrictModel, read_settings
from roadlens.ingest.sources import Source


class Site(StrictModel):
    name: str
    radius_m: float = 50
    lit: bool = True


class Study(StrictModel):
    sites: list[Site]


def read(text, encoding="utf-8"):
    return read_settings(Source.from_bytes(text.encode(encoding), "study.yaml"), Study)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding(encoding):
    assert read("sites:\r\n- name: Straße\r\n", encoding).sites[0].name == "Straße"


def test_text_stays_text_and_merges_work():
    sites = read("sites:\n- &a {name: 007, radius_m: 010, lit: no}\n- {<<: *a, name: no}\n").sites
    assert sites == [Site(name=name, radius_m=10, lit=False) for name in ("007", "no")]


ALIASES = "a0: &a0 [x, x]\n" + "".join(
    f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sites:\n- name: a\n- nmae: b\n", "line 3: .*'nmae'.*Did you mean 'name'"),
        ("sites:\n- name: a\n  radius: 3\n", "line 3: .*Did you mean 'radius_m'"),
        ("sites:\n- radius_m: 3\n", "line 2: The key 'name' is missing"),
        ("sites:\n- name: a\n  radius_m: 3,5 m\n", "line 3: .*decimal point"),
        ("sites:\n- name: a\n  name: b\n", "line 3: .*already given on line 2"),
        ("sites:\n\t- name: a\n", "line 2: .*not tabs"),
        ("", "empty"),
        ("- a\n", "no settings"),
        (ALIASES, "aliases"),
        ("sites: &a [*a]\n", "refers to itself"),
        ("sites: " + "[" * 5000, "nested"),
        ("sites: !!python/name:math.pi\n", "not valid YAML"),
    ],
    ids=lambda value: value[:25],
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
