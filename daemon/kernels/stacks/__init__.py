"""One module for each stack method. `daemon/kernels/stack_methods.py` lists them."""
