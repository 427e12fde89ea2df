"""What the tests stand on: real and fake crews, plain answers to compare with, and builders of files."""
