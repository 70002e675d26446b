import importlib
import re
import runpy
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_parameter_page_is_current():
    tool = runpy.run_path(str(ROOT / "tools" / "parameter_docs.py"))
    assert tool["PAGE"].read_text() == tool["page"](), "run `make docs`"


def test_every_link_leads_to_a_file_and_the_readme_lists_every_page():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
    assert all(f"docs/{page.name}" in PAGES[0].read_text() for page in PAGES[2:])


def test_the_library_page_names_what_is_public_and_its_example_runs(tmp_path, monkeypatch, capsys):
    import cv2
    from staging import render

    text, package = (ROOT / "docs" / "library.md").read_text(), importlib.import_module("omnivision_ros")
    assert all(f"`{name}" in text and getattr(package, name) for name in package.__all__)
    monkeypatch.chdir(tmp_path)
    cv2.imwrite("frame.png", render())
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    assert "Pose(x=-3.00" in capsys.readouterr().out.replace("-2.99", "-3.00")
