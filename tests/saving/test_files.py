"""Files that are damaged, foreign or newer, and writes that fail."""

import copy
import errno
import json
import os
import random
from pathlib import Path

import pytest

import disindy_nb as dn
from disindy_nb._display import mimebundle
from disindy_nb._results.saving import files
from disindy_nb._results.saving.envelope import compute_checksum


@pytest.fixture
def path(tmp_path, result):
    result.save(tmp_path / "result.json")
    return tmp_path / "result.json"


def rewrite(path, document):
    """With a checksum that matches, so that the checks behind it are reached."""
    path.write_text(json.dumps(document | {"checksum": compute_checksum(document["result"])}))


def test_the_file_is_strict_json_that_says_what_it_is(path):
    document = json.loads(path.read_text(encoding="ascii"), parse_constant=pytest.fail)
    assert (document["format"], document["version"]) == ("disindy-result", 3)
    assert document["package_version"] == dn.__version__
    assert "c*t*d_x + d_u" in document["result"]["symmetry"]["declaration"]
    assert document["result"]["options"]["seed"] == 0
    assert len(document["result"]["data"]["fingerprint"]) == 16


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_other_tools_may_lay_the_file_out_anew(path, result, encoding):
    text = json.dumps(json.loads(path.read_text()), indent=4, sort_keys=True, ensure_ascii=False)
    path.write_text(text.replace(" 0.0,", " 0,"), encoding=encoding, newline="\r\n")
    assert dn.load_result(path).equations == result.equations


def test_unknown_members_are_passed_over(path, result):
    document = json.loads(path.read_text())
    document["comment"] = document["result"]["options"]["later"] = "new"
    rewrite(path, document)
    assert dn.load_result(path).equations == result.equations


def test_a_newer_file_is_refused_whatever_it_holds(path):
    path.write_text('{"format": "disindy-result", "version": 4}')
    with pytest.raises(dn.DisindyError, match=r"version 4 .* newer .* Upgrade"):
        dn.load_result(path)


@pytest.mark.parametrize("content", [b"", b"[]", b'{"equations": []}', b"t,u\n0,1\n", b"\x80\x04."])
def test_another_kind_of_file_is_refused(path, content):
    path.write_bytes(content)
    with pytest.raises(dn.DisindyError, match="not a saved result" if content else "is empty"):
        dn.load_result(path)


def test_a_saved_result_is_not_taken_for_data(path):
    with pytest.raises(dn.DisindyError, match="load_result"):
        dn.load(path)


@pytest.mark.parametrize("name", ["absent.json", ".", "", None, 3, "a\0b"])
def test_what_is_no_file_is_refused(name):
    with pytest.raises(dn.DisindyError, match="path"):
        dn.load_result(name)


def test_a_file_that_is_cut_short_is_refused(path):
    whole = path.read_bytes()
    for length in range(40, len(whole) - 2, len(whole) // 20):
        path.write_bytes(whole[:length])
        with pytest.raises(dn.DisindyError, match="damaged: it is cut short"):
            dn.load_result(path)


def test_one_changed_digit_is_noticed(path):
    document = json.loads(path.read_text())
    document["result"]["estimate"]["families"][0]["moments"]["noise"]["rows"][0][0] *= 1 + 1e-12
    path.write_text(json.dumps(document))
    with pytest.raises(dn.DisindyError, match="checksum"):
        dn.load_result(path)


def test_deep_nesting_is_refused(path):
    path.write_text('{"format": "disindy-result", "result": ' + "[" * 10**5 + "]" * 10**5 + "}")
    with pytest.raises(dn.DisindyError, match="damaged"):
        dn.load_result(path)


def places(node, way=()):
    """The way to each value. Of a list, the first two items stand for the rest."""
    keys = node if isinstance(node, dict) else range(len(node))[:2] if type(node) is list else ()
    for key in keys:
        yield (*way, key)
        yield from places(node[key], (*way, key))


def changed(document, way, value):
    node = (document := copy.deepcopy(document))["result"]
    for key in way[:-1]:
        node = node[key]
    node[way[-1]] = value
    return document


@pytest.mark.parametrize("fixture", [None, "version-1/pendulum.json", "version-2/violated.json"])
def test_any_wrong_value_is_refused_or_harmless(path, fixture):
    source = Path(__file__).parents[1] / "fixtures" / fixture if fixture else path
    document, rng = json.loads(source.read_text()), random.Random(0)
    wrong = [None, True, -1, 0, 10**30, 0.5, "", "nan", "u_y", "1/0", "t", [], [[]], [99], {}]
    outcomes = set()
    for way in places(document["result"]):
        for value in rng.sample(wrong, 1 if fixture else 3):
            rewrite(path, changed(document, way, value))
            try:
                restored = dn.load_result(path)
            except dn.DisindyError as error:
                outcomes.add("refused" if "is damaged" in str(error) else str(error))
            else:
                outcomes.add("opened")
                assert mimebundle(restored)["text/html"]
                assert repr(restored.with_threshold(0.1))
    assert outcomes == {"refused", "opened"}


@pytest.mark.parametrize(
    "way",
    [
        ("shown", "equations", 0, "right"),
        ("symmetry", "declaration"),
        ("estimate", "families", 0, "library", "columns", 1, 0),
    ],
)
def test_text_is_parsed_and_never_run(path, way):
    witness = path.with_name("witness")
    rewrite(path, changed(json.loads(path.read_text()), way, f"open({str(witness)!r}, 'w')"))
    with pytest.raises(dn.DisindyError, match=rf"result\.{way[0]}.* cannot be read"):
        dn.load_result(path)
    assert not witness.exists()


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_whole(path, result, monkeypatch, step, failure):
    def fail(*_):
        raise failure

    before = path.read_bytes()
    monkeypatch.setattr(files.os, step, fail)
    with pytest.raises(dn.DisindyError if isinstance(failure, OSError) else KeyboardInterrupt):
        result.with_threshold(1e3).save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("name", ["absent/result.json", "."])
def test_a_path_that_cannot_be_written_is_named(tmp_path, result, name):
    with pytest.raises(dn.DisindyError, match=f"write {tmp_path}"):
        result.save(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="needs links and file modes")
def test_saving_follows_links_and_the_home_folder_and_keeps_the_mode(path, result, monkeypatch):
    monkeypatch.setenv("HOME", str(path.parent))
    path.with_name("latest.json").symlink_to(path)
    path.chmod(0o640)
    result.with_threshold(5.0).save("~/latest.json")
    assert path.with_name("latest.json").is_symlink()
    assert dn.load_result("~/result.json").threshold == 5.0
    assert path.stat().st_mode & 0o777 == 0o640
