import pytest
from IPython.core.interactiveshell import InteractiveShell

SET_UP = "import clusterlib as cl\nfirms = cl.datasets.load('grunfeld')\n"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("cl.ols('inv ~ valeu', firms)", "InputError"),
        ("cl.ols('inv ~ value +', firms)", "InputError"),
        ("cl.ols('inv ~ value', firms, cluster='frim')", "Did you mean 'firm'"),
        ("cl.ols('inv ~ value', firms).wald('capital = 0')", "InputError"),
        ("cl.read('no such file.csv')", "no such file.csv"),
        ("cl.datasets.load('grunfield')", "Did you mean 'grunfeld'"),
        ("cl.check('A sum', mine=1, theirs=2)", "these disagree"),
    ],
)
def test_ipython_shows_the_sentence_and_her_line_and_none_of_our_frames(call, words, capsys):
    shell = InteractiveShell()
    assert shell.run_cell(SET_UP + call).error_in_exec
    shown = capsys.readouterr().out
    assert words in shown and f"from line 3:  {call}" in shown
    assert "clusterlib/" not in shown and len(shown.splitlines()) < 8
