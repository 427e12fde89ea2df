"""What the observer hands over, all from the journal."""
