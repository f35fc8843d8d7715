"""The manual against the code. `python tests/test_docs.py` writes docs/arguments.md anew."""

import re
from pathlib import Path

from fishguide.launcher.launches import LAUNCHES
from fishguide.settings.trial import NODE_PARAMETERS

TOP = Path(__file__).parents[1]
DOCS = TOP / "docs"
HEAD = """# Arguments

Give each as `name:=value`, to `fishguide run` or to `ros2 launch fishguide`. An empty default is
worked out as the description says. [trials.md](trials.md#arguments) says which file overrides
which. For a command's options, give it `--help`.
"""


def row(*cells):
    return f"| {' | '.join(cells)} |\n"


def arguments_page():
    page = f"{HEAD}\n## expA, expB and sim\n\nEach is also a parameter of the `trial` node.\n\n"
    page += row("Argument", "Default", "Meaning", "Other nodes") + "|---|---|---|---|\n"
    listed = {name: LAUNCHES[name].arguments() for name in ("expA", "expB", "sim")}
    for usual, *others in zip(*listed.values(), strict=True):
        own = zip(("expB", "sim"), others, strict=True)
        defaults = [usual.default, *(f"{n}: {a.default}" for n, a in own if a != usual)]
        nodes = [n for n, names in NODE_PARAMETERS.items() if usual.name in names and n != "trial"]
        default = "; ".join(filter(None, defaults))
        page += row(f"`{usual.name}`", default, usual.description, ", ".join(nodes))
    for name in [name for name in LAUNCHES if name not in listed]:
        page += f"\n## {name}\n\n" + row("Argument", "Default", "Meaning") + "|---|---|---|\n"
        for each in LAUNCHES[name].arguments():
            page += row(f"`{each.name}`", each.default, each.description)
    return page


def test_the_table_of_arguments_is_that_of_the_code():
    assert (DOCS / "arguments.md").read_text(encoding="utf-8") == arguments_page()


def test_the_map_of_the_paper_names_functions_and_tests_that_exist():
    named = re.findall(r"`([\w/]+\.py)::(\w+)`", (DOCS / "paper.md").read_text(encoding="utf-8"))
    assert len(named) > 40
    for file, name in named:
        path = TOP / ("tests" if name.startswith("test_") else "src/fishguide") / file
        assert re.search(rf"(def|class) {name}\b", path.read_text(encoding="utf-8")), (file, name)


def test_every_link_leads_to_a_heading_or_a_file_and_the_index_has_every_page():
    for page in [TOP / "README.md", *DOCS.glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else [""]
            anchors = [re.sub(r"[^\w\- ]", "", title).lower().replace(" ", "-") for title in titles]
            assert anchor in anchors, (page.name, file, anchor)
    indexed = set(re.findall(r"\(([\w-]+\.md)\)", (DOCS / "README.md").read_text("utf-8")))
    assert indexed == {page.name for page in DOCS.glob("*.md")} - {"README.md"}


if __name__ == "__main__":
    (DOCS / "arguments.md").write_text(arguments_page(), encoding="utf-8")
