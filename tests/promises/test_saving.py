"""What is saved comes back equal, costs memory in proportion, and changes only the contents of an old file."""

import json
import os
import stat
import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import SIMPLE, TESTS

import stpp_ref as stpp

posix = pytest.mark.skipif(os.name != "posix", reason="these are POSIX's permissions and links")


@pytest.mark.parametrize("path", sorted((TESTS / "format_1").glob("*.json")), ids=lambda path: path.stem)
def test_every_kind_equals_its_reload_and_not_a_changed_copy(path, tmp_path):
    stpp.save(first := stpp.load(path), tmp_path / "again.json")
    second = stpp.load(tmp_path / "again.json")
    assert first == second and hash(first) == hash(second)
    model = getattr(getattr(first, "fit", first), "model", first)
    for name, value in model.parameters.items():
        assert model.with_parameters({name: value * 1.001 + 1e-9}) != model


def test_a_new_fit_with_a_map_and_gaps_equals_its_reload(tmp_path):
    events = stpp.simulate(SIMPLE, window := stpp.Window(0, 20, (0, 0, 10, 10)), rng=1)
    events = events.with_columns(depth=np.where(events.t < 5, np.nan, 3), place=["here"] * len(events))
    fit = stpp.misd(events, window, time_edges=[0, 2], distance_edges=[0, 1], background="kernel", quiet=True)
    stpp.save(fit, tmp_path / "fit.json")
    assert stpp.load(tmp_path / "fit.json") == fit != replace(fit, events=events.with_columns(depth=events.t))
    assert replace(fit.model.background, x=events.x + 1) != fit.model.background


@pytest.mark.parametrize("where", ["a mark", "a time", "a ring", "an edge"])
def test_memory_follows_the_size_of_the_file(where, tmp_path):
    record = stpp.Case(SIMPLE, stpp.Events(*np.ones((3, 2000))), stpp.Window(0, 2, (0, 0, 2, 2))).to_dict()
    cells = ["x" * 30_000] + [""] * 1999
    if where == "a ring":
        record["window"]["region"]["coordinates"] = [[[cell, 0] for cell in cells]]
    elif where == "an edge":
        record["model"]["time"] = {"kind": "histogram", "edges": cells, "probability": [1]}
    else:
        record["events"]["note" if where == "a mark" else "t"] = cells
    (path := tmp_path / "case.json").write_text(json.dumps(record), encoding="utf-8")
    load = stpp.load
    tracemalloc.start()
    try:
        assert load(path).events["note"].tolist() == cells
    except stpp.InputError as error:
        assert where != "a mark" and "must be a number" in str(error) and len(str(error)) < 300
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 50 * path.stat().st_size


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_overwriting_keeps_the_permissions_and_the_links(mode, link, tmp_path):
    (real := tmp_path / "real.json").touch()
    real.chmod(mode)
    if name := link and tmp_path / "link.json":
        link(real, name)
    stpp.save(SIMPLE, name or real, overwrite=True)
    assert stpp.load(real) == SIMPLE and stat.S_IMODE(real.stat().st_mode) == mode
    assert (name or real).samefile(real) and len(list(tmp_path.iterdir())) == 1 + bool(link)


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=lambda: stpp.save(SIMPLE, pipe, overwrite=True), daemon=True)
    writer.start()
    assert json.loads(pipe.read_bytes())["format"] == 1 and pipe.is_fifo()
    writer.join()


def test_gaps_in_pandas_text_are_equal():
    frame = pd.DataFrame({"t": [1.0, 2.5], "place": ["a", None]}).convert_dtypes()
    assert stpp.Events(**frame) == stpp.Events(**frame) != stpp.Events(frame["t"], place=["a", "b"])


def test_joining_events_does_not_pad_their_text():
    long, short = stpp.Events([0], note=["x" * 30_000]), stpp.Events(np.arange(999), note=["a"] * 999)
    for joined in (long.followed_by(short), stpp.Events.concatenate([long, short])):
        assert joined["note"].nbytes < 100_000 and joined["note"].tolist() == ["x" * 30_000] + ["a"] * 999
