"""The files that PINS writes and reads again: result.json and the checkpoint."""

import io
import json
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import pins_core as pins
from pins_core.storage import codec
from pins_core.storage.checkpoint import CHECKPOINT, checkpoint_bytes, read_checkpoint
from support import DATA
from support.folders import HERE, SURFACE, run
from support.fuzzing import DIGITS, changed, changes, fuzz, outcome, phrases, trees

WORDS = ["record", "array", "dict", "tuple", "float", "<f8", "F", "ledger", "file", "object", "out"]
VALUES = trees(st.sampled_from(WORDS) | phrases(*WORDS, max_size=2), st.none())
RELEASED = [DATA / "stored" / f"0.1.0-format-{version}" for version in (1, 2)]
RESULTS = [RELEASED[1] / name / "result.json" for name in ("finished", "table", "descending")]
MOST_MEMORY = 50e6  # bytes; these checkpoints have 0.2 MB


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """The checkpoint of a finished run, and its result."""
    result = run(out := tmp_path_factory.mktemp("sound"))
    return (out / CHECKPOINT).read_bytes(), result


def with_json(data, member, change):
    """A valid archive, with `change` applied to the JSON of one member."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if name == member:
                content = json.dumps(change(json.loads(content)), separators=(",", ":"))
            new.writestr(name, content)
    return packed.getvalue()


def in_little_memory(read, *arguments):
    tracemalloc.start()
    try:
        found = outcome(read, *arguments)
        assert tracemalloc.get_traced_memory()[1] < MOST_MEMORY
        return found
    finally:
        tracemalloc.stop()


def resumed(folder, data, **options):
    for path in folder.iterdir():
        path.unlink()
    (folder / CHECKPOINT).write_bytes(data)
    return outcome(pins.resume, folder, potential=SURFACE, **HERE, **options)


@fuzz(100)
@given(st.sampled_from(RESULTS), changes(VALUES), st.just({}))
@example(RESULTS[0], [], {"spin": "half"})
@example(RESULTS[0], [], {"results": []})
@example(RESULTS[1], [], {"species": {"standard": -1}})
def test_a_result_that_loads_can_be_used(folder, sample, edits, head):
    stored = changed(json.loads(sample.read_text()) | head, edits)
    (folder / "result.json").write_text(json.dumps(stored))
    outcome(pins.load_provenance, folder)
    if (result := outcome(pins.load_result, folder)) is not None:
        assert repr(result) and result._repr_html_() and json.dumps(result.to_dict())
        for name in ("temperature", "q", "q_error"):
            assert not np.isinf(result[name].astype(float)).any()


@pytest.mark.parametrize("q", [False, "1", 10**400, []], ids=lambda q: type(q).__name__)
def test_a_damaged_row_is_refused_even_if_it_is_not_printed(q):
    stored = json.loads(RESULTS[1].read_text())
    stored["nodes"][1]["q"] = q
    with pytest.raises(pins.InputError, match="damaged"):
        pins.Result.from_dict(stored)


@pytest.mark.parametrize("text", ["", "[]", "{}", "[" * 100_000, DIGITS], ids=lambda text: text[:3])
def test_a_text_that_is_no_result(folder, text):
    (folder / "result.json").write_text(text)
    assert outcome(pins.load_result, folder) is None


# Most of a checkpoint is arrays; the archive's own records lie at its ends.
OFFSETS = st.integers(-300, 60) | st.integers(0, 10**6)


@fuzz(40)
@given(st.lists(st.tuples(OFFSETS, st.integers(1, 255)), max_size=3), st.none() | OFFSETS)
def test_damaged_bytes_are_refused_or_change_nothing(folder, sound, flips, end):
    data = bytearray(sound[0])
    for offset, bits in flips:
        data[offset % len(data)] ^= bits
    (folder / CHECKPOINT).write_bytes(data[:end])
    if found := in_little_memory(read_checkpoint, folder):
        members = [
            zipfile.ZipFile(io.BytesIO(each)) for each in (checkpoint_bytes(*found), sound[0])
        ]
        for name in ("run.json", "memory.json", "arrays.bin"):
            assert members[0].read(name) == members[1].read(name)


def test_a_damaged_size_allocates_nothing(folder, sound):
    data = bytearray(sound[0])
    data[data.rindex(b"arrays.bin") - 23] = 0x7F  # the top byte of its size, in the directory
    (folder / CHECKPOINT).write_bytes(data)
    assert in_little_memory(read_checkpoint, folder) is None


@fuzz(30)
@given(st.sampled_from(RELEASED), st.sampled_from(["run.json", "memory.json"]), changes(VALUES))
def test_changed_json_in_a_released_checkpoint(folder, release, member, edits):
    data = (release / "descending" / CHECKPOINT).read_bytes()
    (folder / CHECKPOINT).write_bytes(with_json(data, member, lambda tree: changed(tree, edits)))
    in_little_memory(read_checkpoint, folder)


@pytest.mark.parametrize("shape", [["a", 10**9], [[0], 10**8], [-1], [10**30], [1.0]], ids=str)
def test_a_shape_that_no_array_has(shape):
    def decode():
        with pytest.raises((ValueError, OverflowError)):
            codec.decode({"array": ["<f8", shape, "C", 0]}, bytes(8))

    in_little_memory(decode)


@fuzz(30)
@given(changes(VALUES))
def test_a_changed_memory_never_resumes_to_another_number(folder, sound, edits):
    result = resumed(folder, with_json(sound[0], "memory.json", lambda tree: changed(tree, edits)))
    assert result is None or result.q.tolist() == sound[1].q.tolist()


@fuzz(20)
@given(edits=changes(VALUES), settings=st.just({}))
@example(edits=[], settings={"out": "elsewhere"})
@example(edits=[], settings={"prior": {}})
@example(edits=[], settings={"prior": {"file": 1}})
@example(edits=[], settings={"prior": 1})
def test_a_changed_header_resumes_or_is_refused(folder, sound, edits, settings):
    def change(header):
        return changed(header | {"settings": header["settings"] | settings}, edits)

    # A changed target or temperature may ask for a long run, and a stop is a value too.
    resumed(folder, with_json(sound[0], "run.json", change), max_time=1)
