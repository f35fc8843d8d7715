import hashlib
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given
from hypothesis import strategies as st

from fishguide import InputError, load_policy
from fishguide.base.errors import FishguideError
from fishguide.guidance.policy_file import read_policy, write_policy

# Two hidden units: the agent's lead over the school, and its lag. Lead picks 4, and lag 0.
FORMAT_1 = Path(__file__).parents[1] / "formats" / "policy-1.safetensors"
GOOD = FORMAT_1.read_bytes()


def test_a_file_of_format_1_still_runs():
    policy = load_policy(FORMAT_1)
    assert policy.act([[0.5, 0.5]] * 2, [[0.8, 0.5], [0.2, 0.5]], 1).tolist() == [4, 0]
    assert (policy.beta, policy.sha256) == (0.5, hashlib.sha256(GOOD).hexdigest())


def test_a_policy_survives_writing_under_an_awkward_name(tmp_path):
    path, original = tmp_path / "fish run" / "魚 ü #1: a", read_policy(FORMAT_1)[0]
    write_policy(path, original)
    np.testing.assert_equal(vars(read_policy(path)[0]), vars(original))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (GOOD[:40], "cut short"),
        (GOOD[:-3], "cut short"),
        (GOOD[:-1] + b"\x01", "checksum"),
        (b"beta: 0.7\n", "not a fishguide policy"),
        (pickle.dumps({"weights": [1]}), "pickle"),
        (safetensors.numpy.save({"a": np.zeros(2)}), "not a fishguide policy"),
        (GOOD.replace(b'format\\": 1', b'format\\": 2'), "format version 2.*Update"),
        (GOOD.replace(b"reactive", b"reacting"), "kind 'reacting'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, data, cause):
    (tmp_path / "p").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        load_policy(tmp_path / "p")


def test_a_folder_and_a_missing_file_are_refused(tmp_path):
    for path, cause in ((tmp_path, "is a folder"), (tmp_path / "x.safetensors", "does not exist")):
        with pytest.raises(InputError, match=cause):
            load_policy(str(path))


@given(at=st.integers(0, len(GOOD) - 1), byte=st.integers(0, 255))
def test_one_wrong_byte_is_refused_or_changes_no_action(tmp_path_factory, at, byte):
    path = tmp_path_factory.getbasetemp() / "changed.safetensors"
    path.write_bytes(GOOD[:at] + bytes([byte]) + GOOD[at + 1 :])
    try:
        policy = load_policy(path)
    except InputError:
        return
    assert policy.act([[0.5, 0.5]], [[0.8, 0.5]], 1).tolist() == [4]


def test_weights_that_do_not_fit_the_kind_are_refused(tmp_path):
    write_policy(tmp_path / "p", replace(read_policy(FORMAT_1)[0], kind="remembering"))
    with pytest.raises(InputError, match="hidden0: expected the shape"):
        load_policy(tmp_path / "p")


def test_nan_is_never_written_and_the_old_file_stays(tmp_path):
    (tmp_path / "p").write_bytes(GOOD)
    file = read_policy(FORMAT_1)[0]
    with pytest.raises(FishguideError, match="diverged"):
        write_policy(tmp_path / "p", replace(file, weights={"policy.bias": np.full(8, np.nan)}))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [GOOD]
