"""What happens to individuals: arrays, and the compiled kernels that change them."""
