"""The manual's examples, run in order as a reader would."""

import io
import re
import shlex
import sys
from pathlib import Path

import pytest

import har_dl
from har_dl.cli.app import main
from tests.generated import write_table

DOCS = Path(__file__).parents[1] / "docs"
BRIEF = ["--epochs", "1", "--set", "window.train_step=5"]


@pytest.mark.parametrize(
    ("page", "made"), [("finetuning.md", "tuned/model.safetensors"), ("deployment.md", "model.onnx")]
)
def test_a_pages_examples_run(page, made, monkeypatch, capsys):
    write_table(Path("walk.csv"), har_dl.read("watch").recordings[:1], labelled=False)
    if page == "deployment.md":
        har_dl.train({"window.train_step": 5}, epochs=1, out="base")
    examples = re.findall(r"```(sh|python)\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    for language, code in examples:
        if language == "python":
            exec(code, {})
        for line in code.splitlines() if language == "sh" else ():
            command, _, piped = line.partition(" < ")
            if piped:
                monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(piped).read_bytes())))
            arguments = shlex.split(command)[1:]
            with pytest.raises(SystemExit) as stop:
                main(arguments + (BRIEF if arguments[0] in ("train", "crossval") else []))
            assert stop.value.code == 0
        assert capsys.readouterr().out
    assert Path(made).exists()
