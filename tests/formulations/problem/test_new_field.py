"""A node field that no method knows, added to a copy of the source as contributing.md shows."""

from pathlib import Path

from patching import ROOT, patched_copy, run_beside_it


def test_it_reaches_every_format_and_every_method_refuses_it(tmp_path):
    assert 0 < len(patched_copy(ROOT / "docs" / "contributing.md", tmp_path)) <= 3
    trial, stored = Path(__file__).with_name("new_field_trial.py"), ROOT / "tests/data/version-1"
    run_beside_it(trial, tmp_path, stored, NUMBA_DISABLE_JIT="1")
