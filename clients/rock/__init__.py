"""From the section to the rock: wells, impedance and pressure."""
