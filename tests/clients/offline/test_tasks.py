"""A folder that the first release reprocessed into must still count as made. These are that release's fingerprints."""

import os
import shutil
from pathlib import Path

import numpy as np

from clients.offline.tasks import fingerprint, tasks_in
from daemon.sweep.spec import parse_spec
from tests.rig import files

SCIPY = {"fft": "scipy"}


def test_field_files_keep_their_fingerprint(tmp_path):
    (tmp_path / "1.sgy").write_bytes(files.segy(np.ones((2, 600))))
    os.utime(tmp_path / "1.sgy", ns=(0, 10**18))
    tasks = tasks_in(tmp_path, None, SCIPY, {"sweeps": (parse_spec("10:60:1", {}),)}, None)
    assert fingerprint(tasks["1.sgy"]) == "c04f35d095441f9b"


def test_a_projects_points_keep_their_fingerprint(tmp_path):
    project = shutil.copytree(Path(__file__).parents[2] / "fixtures" / "format-1", tmp_path / "project")
    assert fingerprint(tasks_in(project, None, SCIPY, {}, None)["000002_vp1.sgy"]) == "8b96f4a9c6e7fcee"
