"""A record's life: its point's history, the job that makes it, its headers, and its versions on disk."""
