import re
import subprocess
import sys


def test_the_tutorial_ends_in_a_plot(root, command, tmp_path):
    page = (root / "docs/tutorial.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"(?s)ave this as `([\w.]+)`\.\s+```\w+\n(.*?)```", page):
        (tmp_path / name).write_text(text)
    [sweep] = re.findall(r"\$ davit (sweep .* -o .*)", page)
    command(*sweep.split(), cwd=tmp_path)
    subprocess.run([sys.executable, "plot.py"], cwd=tmp_path, check=True)
    assert (tmp_path / "collatz.png").read_bytes().startswith(b"\x89PNG")
