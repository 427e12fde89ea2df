"""Correlate a raw field file, and write the record and its picture.

python examples/correlate_file.py RAW_FILE F1:F2:T
"""

import sys

import doghouse

raw_file, sweep = sys.argv[1:]

raw = doghouse.read(raw_file)
pilot = doghouse.pilot(sweep, interval_s=raw.interval_s, taper_s=0.5)
record = raw.correlate(pilot)
doghouse.plot(record, "record.png", title=raw_file)
record.write("record.sgy")
print(record)
