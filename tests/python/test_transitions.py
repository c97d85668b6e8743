"""`Model.transitions`, and the outputs of `kasim-rs step` that the manual shows."""

import json
import math
import os
import pickle
import re
import subprocess
from pathlib import Path

import pytest
from kasim_rs import Error, Model, ModelWarning

DOCS = Path(__file__).parents[2] / "docs"

BINDING = """
%agent: A(x s{u p})
%agent: B(x)
'bind' A(x[./1]), B(x[./1]) @ 0.5
'pair' A(x[./1] s{u}), A(x[./1] s{u}) @ 1
'mark' A(x[_] s{u/p}) @ 3
"""
STATE = "A(), A(), A(s{p}), B()"


def test_it_says_what_the_command_says(command, tmp_path):
    (tmp_path / "model.ka").write_text(BINDING)
    transitions = Model.parse(BINDING).transitions(STATE)
    assert str(transitions) == command("step", "model.ka", "--state", STATE)
    listed = json.loads(command("step", "model.ka", "--state", STATE, "--format", "json"))
    assert [vars(each) for each in transitions] == listed["transitions"]
    assert (transitions.before, transitions.total_rate) == (listed["before"], 3.5)
    assert pickle.loads(pickle.dumps(transitions)) == transitions


def test_a_result_is_the_next_state():
    model = Model.parse(BINDING)
    first = model.transitions(STATE)[0]
    assert (first.rule, first.rate, first.embeddings, first.probability) == ("bind", 1, 2, 2 / 7)
    assert isinstance(first.embeddings, int)
    assert [(each.rule, each.rate) for each in model.transitions(first.after)] == [("mark", 3)]


def test_options(tmp_path):
    text = "%agent: C(n{=0 / +=1}) %var: k 1 %init: 2 C(n{=1}) 'up' C(n{+=1}) @ k * [T] 'go' C()- @ 1"
    model = Model.parse(text, variables={"k": 0.5})
    (up,) = model.transitions(rules="up", start=6)
    assert (up.rate, up.probability, up.after, up.error) == (6, 0.75, None, "this takes counter `n.C` above 1")
    assert [each.rule for each in model.transitions(rules=iter(["go", "up"]), start=1)] == ["up", "go"]

    (tmp_path / "few.ka").write_text("%init: 7 C()")
    started = Model.parse(text, mixture=tmp_path / "few.ka")
    assert [started.transitions().before, started.transitions("C()").before] == ["7 C(n{=0})", "1 C(n{=0})"]
    assert Model.parse("A()+ @ inf").transitions("").total_rate == math.inf


def test_mistakes():
    model = Model.parse(BINDING)
    with pytest.raises(Error, match=r"(?s)no state `q`.*state:1:10"):
        model.transitions("A(), A(s{q})")
    with pytest.raises(Error, match="did you mean `bind`"):
        model.transitions(STATE, rules=["bnd"])
    with pytest.raises(Error, match="finite time"):
        model.transitions(STATE, start=math.nan)
    with pytest.raises(ValueError, match="names no rule"):
        model.transitions(STATE, rules=[])
    with pytest.warns(ModelWarning, match="rounded to 1"):
        model.transitions("0.5 A()")


@pytest.mark.parametrize("page", ["testing-rules.md", "tutorial.md"])
def test_the_manual_shows_what_step_prints(page, tmp_path, monkeypatch):
    text = (DOCS / page).read_text()
    for name, model in re.findall(r"(?s)Save this as `([^`]*)`.*?```kappa\n(.*?)```", text):
        (tmp_path / name).write_text(model)
    settings = os.environ | {"PATH": f"{Path(os.environ['KAPPAPATH']).parent}{os.pathsep}{os.environ['PATH']}"}
    blocks = [block for block in re.findall(r"(?s)```console\n(.*?)```", text) if "kasim-rs step" in block]
    assert blocks
    for line, shown in re.findall(r"(?m)^\$ (.*)\n((?:[^$].*\n)*)", "".join(blocks)):
        done = subprocess.run(["bash", "-c", line], cwd=tmp_path, env=settings, capture_output=True, text=True)
        assert done.stdout == shown, f"{line}\n{done.stderr}"
    monkeypatch.chdir(tmp_path)
    for code in re.findall(r"(?s)```python\n(.*?)```", text):
        exec(code, {})


def test_the_glossary_s_models_are_models():
    rows = re.findall(r"(?s)```kappa\n(.*?)```", (DOCS / "glossary.md").read_text())
    assert len(rows) > 15
    for text in rows:
        Model.parse(text).transitions()
