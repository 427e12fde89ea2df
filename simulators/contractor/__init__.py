"""A contractor's crew, which Doghouse only follows: its controller writes a log, and its nodes write miniSEED."""
