"""`help()` and an editor tell a user what each public name takes, and what it costs to import."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import har_dl

# The package makes these, so their constructors are not for users.
RESULTS = {
    "Comparison",
    "Days",
    "Finetuning",
    "Pretraining",
    "HarError",
    "Prediction",
    "Recognizer",
    "Run",
    "Scores",
    "Study",
    "Timeline",
}
METHODS = {
    "Dataset": ["of_subjects", "recording"],
    "Days": ["to_frame", "to_csv", "to_html"],
    "Finetuning": ["to_frame"],
    "HarClassifier": ["fit", "predict", "predict_proba"],
    "LiveRecognizer": ["push", "finish"],
    "Recognizer": ["load", "save", "predict", "embed", "classify"],
    "Timeline": ["to_frame", "to_csv"],
    "WindowDataModule": ["to"],
}
PUBLIC = {name: getattr(har_dl, name) for name in har_dl.__all__}
PUBLIC |= {f"{owner}.{name}": getattr(PUBLIC[owner], name) for owner in METHODS for name in METHODS[owner]}


def documented_arguments(text):
    section = re.search(r"(?ms)^Parameters\n-+\n(.*?)(?=^\w+\n-+$|\Z)", text)
    entries = re.findall(r"(?m)^(\w[\w, ]*?)(?: : .*)?\n    \S", section[1]) if section else []
    return {name for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_callable_documents_each_argument_and_has_an_example(name):
    thing = PUBLIC[name]
    text = inspect.cleandoc(thing.__doc__ or "")
    assert re.search(r"(?m)^Examples\n-+\n(.*\n)*?>>> ", text)
    # Network keeps the constructor of nn.Module.
    if name in RESULTS or (inspect.isclass(thing) and not {"__init__", "__new__"} & set(vars(thing))):
        return
    parameters = inspect.signature(thing).parameters.values()
    assert not [each for each in parameters if each.kind is each.VAR_KEYWORD]
    arguments = {each.name for each in parameters if each.name != "self" and not each.name.startswith("_")}
    assert documented_arguments(text) == arguments


@pytest.mark.slow
def test_predicting_with_a_network_imports_no_training_library():
    stored = Path(__file__).parent / "formats" / "1"
    program = (
        "import sys, har_dl; har_dl.predict(*sys.argv[1:]); "
        "print([name for name in ('lightning', 'pandas', 'sklearn') if name in sys.modules])"
    )
    command = [sys.executable, "-c", program, stored / "network.safetensors", stored / "store.h5"]
    assert subprocess.run(command, cwd=stored.parents[2], capture_output=True, text=True).stdout == "[]\n"
