import numpy as np
import pytest

from clients import DoghouseError
from daemon.sweep import pilots
from tests.rig import plain

PILOT = plain.sweep(10, 60, 1, 0.002, 0.1)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("", "{v}"),
        ("", "{c}"),
        ("Pilot of 3 May\n\nTIME;AMPLITUDE\n", "{ms};{c}"),
        ("t (s),pilot\n", "{s},{v}"),
        ("", " {ms}   {v} "),
        ("n\ty\n", "{n}\t{c}"),
    ],
)
def test_a_text_pilot_is_read_however_it_was_saved(tmp_path, heading, row):
    lines = [
        row.format(n=n, ms=2 * n, s=f"{n / 500:.3f}", v=f"{v:.6f}", c=f"{v:.6f}".replace(".", ","))
        for n, v in enumerate(PILOT)
    ]
    (tmp_path / "p").write_bytes((heading + "\r\n".join(lines) + "\r\n\r\n").encode("utf-16"))
    assert np.abs(pilots.from_file(tmp_path / "p", 0.002).signal - PILOT).max() < 1e-6
    if "{ms}" in row or "{s}" in row:
        with pytest.raises(DoghouseError, match="interval is 2 ms"):
            pilots.from_file(tmp_path / "p", 0.004)


def test_a_comment_in_a_pilot_is_passed_over_but_a_spreadsheets_error_is_not(tmp_path):
    def with_line(text):
        (tmp_path / "p").write_text("\n".join(map(str, [*PILOT[:99], text, *PILOT[99:]])))
        return pilots.from_file(tmp_path / "p", 0.002).signal

    assert np.allclose(with_line("# 99 so far, all well"), PILOT)
    with pytest.raises(DoghouseError, match="line 100 is not a row of numbers"):
        with_line("#N/A")
