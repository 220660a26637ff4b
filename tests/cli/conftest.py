import sys
from types import SimpleNamespace

import pytest

from seizdask import cli


@pytest.fixture
def seizdask(capsys, monkeypatch, tmp_path):
    """The real command, in this process so that each call does not wait for imports."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli.signal, "signal", lambda *_: None)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["seizdask", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ended.value.code, out=out, err=err)

    return call
