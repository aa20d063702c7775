import optuna
import pytest

from har_dl import HarError
from har_dl.studies.storage import JOURNAL_NAME, open_backend


@pytest.mark.parametrize("broken", [b'{"op_code": 5, "wor', b"\xff\xfe\xfd", b'{"op_code": 5}', b"[1]"])
@pytest.mark.parametrize("line", [4, 7])
def test_a_broken_journal_names_its_line_and_opens_once_the_advice_is_followed(tmp_path, broken, line):
    with open_backend(None, tmp_path) as backend:
        optuna.create_study(storage=backend.storage, study_name="s").optimize(lambda _: 1.0, n_trials=3)
    file = tmp_path / JOURNAL_NAME
    lines = file.read_bytes().splitlines(keepends=True)
    assert len(lines) == 7
    file.write_bytes(b"".join([*lines[: line - 1], broken + b"\n", *lines[line:]]))
    with pytest.raises(HarError, match=f"is damaged at line {line}\\."), open_backend(None, tmp_path):
        pass
    file.write_bytes(b"".join(lines[: line - 1]))
    with open_backend(None, tmp_path) as backend:
        assert optuna.load_study(study_name="s", storage=backend.storage).best_value == 1
