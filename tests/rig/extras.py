"""Stages an install that lacks an optional package."""


def hide_fast_extra(tmp_path, monkeypatch):
    """From every process that the test starts."""
    site = tmp_path / "site"
    site.mkdir()
    (site / "sitecustomize.py").write_text("import sys\nsys.modules['ducc0'] = None\n")
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=":")
