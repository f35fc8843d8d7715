import contextlib

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from fishguide.base.errors import InputError
from fishguide.base.yaml_file import check_version, read_yaml

CLEAN = "# Über\nname: 007\nwhen: 2026-12-21\ncorners:\n  - [1, 2.5]\nempty:\n"
CONTENT = {"name": "007", "when": "2026-12-21", "corners": [["1", "2.5"]], "empty": None}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("yaml") / "file.yaml"

    def write_and_read(data):
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_yaml(path)

    return write_and_read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", " \t\n\n"])
def test_a_file_reads_the_same_however_it_was_saved(read, encoding, line_end):
    assert read(CLEAN.replace("\n", line_end).encode(encoding)) == CONTENT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (CLEAN.encode("cp1252"), "Save the file as UTF-8"),
        ("My rig\na: 1\nb: 2", "start a title or remark with #"),
        ("a:\n\tb: 1", "Indent with spaces"),
        ("a: 1\na: 2", "given twice"),
        ("a: &x [1]\nb: *x", "alias"),
        ("a: " + "[" * 5000, "nested deeper"),
        ("#" * 300_000, "larger than the limit"),
        ("# nothing\n", "is empty"),
        ("a: 1\n---\nb: 2", "expected one list"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_file_is_refused_with_its_cause(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


def test_a_newer_version_is_refused(tmp_path):
    assert check_version({"Version": "1", "a": "b"}, tmp_path, 1) == {"a": "b"}
    with pytest.raises(InputError, match="Update fishguide"):
        check_version({"version": "2"}, tmp_path, 1)


_WORDS = st.text(st.characters(codec="ascii", min_codepoint=33, max_codepoint=126), min_size=1)


@given(st.dictionaries(_WORDS, _WORDS | st.lists(_WORDS), min_size=1))
def test_whatever_text_yaml_writes_is_read_back(read, content):
    assert read(yaml.safe_dump(content)) == content


@given(st.text("ab:-[]{},#&*!|>'\"? \n\t%", max_size=40))
def test_any_text_gives_a_mapping_or_a_refusal(read, text):
    with contextlib.suppress(InputError):
        assert isinstance(read(text), dict)
