import pytest

from recordings import turns, write


@pytest.fixture(autouse=True)
def in_a_folder_with_a_call(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    far, _, mic = turns()
    write("mic.wav", mic), write("ref.wav", far)
