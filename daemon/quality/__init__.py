"""Quality control: of the vibrators, of each sweep against its repeats, and of the channels."""
