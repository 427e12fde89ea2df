"""Control where a contractor's log is followed.

`log_watch` reads the `log_file` and journals its `changes`. `day` is what the journal then says of the logged sweeps.
The `sequencer` brings each point into line with that: `opening` and `layout` give it its recipe and places, `reports`
its vibrators' figures, and `steps` its cuts, rejects and versions.
"""
