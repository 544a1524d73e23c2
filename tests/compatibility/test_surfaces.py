"""Callers of a released version keep working. pins.py says how to promise an addition."""

from typing import Annotated, Literal

import pytest
import typer
from fastapi import FastAPI
from pydantic import create_model

from tests.compatibility import surfaces
from tests.compatibility.pins import broken_promises, read_pins
from tests.compatibility.settings_keys import keys_under


@pytest.mark.parametrize("name", surfaces.SURFACES)
def test_nothing_is_removed_or_newly_required(name):
    pinned = read_pins(name)
    assert len(pinned) > 20
    assert broken_promises(pinned, surfaces.SURFACES[name]()) == []


def function(source):
    return {"f": surfaces._arguments(eval(f"lambda {source}: None"), ())}


@pytest.mark.parametrize(
    ("later", "fault"),
    [
        ("a, b=1, c=2", None),
        ("a=0, b=1", None),
        ("a", "f: b is gone"),
        ("a, b", "f: b is newly required"),
        ("a, b=1, *, c", "f: c is newly required"),
        ("a, c=2, b=1", "f: b is no longer #1"),
    ],
)
def test_a_changed_signature_is_judged(later, fault):
    assert broken_promises(function("a, b=1"), function(later)) == ([fault] if fault else [])


def test_a_renamed_flag_or_another_default_is_noticed():
    def command(flag, default=0):
        def run(seed: Annotated[int, typer.Option(flag)] = default): ...

        (app := typer.Typer()).command()(run)
        return surfaces._commands("run", typer.main.get_command(app))

    assert broken_promises(command("--seed"), command("--random")) == ["run: --seed is gone"]
    faults = broken_promises(command("--seed"), command("--seed", 1))
    assert faults == ["run: --seed is no longer default:'0'"]


def test_a_renamed_key_deep_in_a_file_is_noticed():
    def study(key):
        site = create_model("Site", **{key: (float, 1.0)})
        return keys_under("study", [create_model("Study", sites=(list[site] | None, None))])

    assert broken_promises(study("radius_m"), study("reach_m")) == ["study.sites: radius_m is gone"]


def service(question=(), answer=()):
    asked = create_model("Asked", **{"kind": (Literal["a", "b"], ...), **dict(question)})
    told = create_model("Told", **{"count": (int, ...), **dict(answer)})

    def route(body: asked) -> told: ...

    (app := FastAPI()).post("/jobs")(route)
    return surfaces.openapi_surface(app.openapi())


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"question": {"seed": (int, 0)}, "answer": {"total": (int, ...)}}, None),
        ({"question": {"seed": (int, ...)}}, "takes Asked: seed is newly required"),
        ({"question": {"kind": (Literal["a"], ...)}}, "takes Asked: kind is no longer 'b'"),
        ({"answer": {"count": (int, 0)}}, "gives Told: count is no longer always"),
        ({"answer": {"count": (str, ...)}}, "gives Told: count is no longer integer"),
    ],
)
def test_a_changed_schema_is_judged(change, fault):
    assert broken_promises(service(), service(**change)) == ([fault] if fault else [])
