"""How hot loops are compiled."""

from numba import njit

kernel = njit(cache=True, nogil=True, error_model="numpy")

# For loops that allocate nothing. Without reference counting, passing a tuple of arrays costs nothing.
lean_kernel = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
