import sys

import pytest

from blue_sym.cli.main import main


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Runs the command in an empty folder. Returns its status, output and error output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("blue_sym.cli.main.show_progress", lambda: None)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["blue-derive", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command
