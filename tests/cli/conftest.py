from pathlib import Path

import pytest

from jaxchem.cli import main

TABLE = "name,nH,Tg,H2,r/au\n=cmd(),2e4,10,a,1.5\nb,1e6,100,b,2\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cells.csv").write_text(TABLE)
    return lambda line: main([*line.split(), "--network", "hydrogen"])
