"""SPS, revisions 0 and 2.1: its records, and the functions that read and write them."""

from daemon.survey.sps_reader import decode
from daemon.survey.sps_records import Key, Relation, Station, label
from daemon.survey.sps_writer import HEADER, encode_attributes, encode_relations, encode_station

__all__ = [
    "HEADER",
    "Key",
    "Relation",
    "Station",
    "decode",
    "encode_attributes",
    "encode_relations",
    "encode_station",
    "label",
]
