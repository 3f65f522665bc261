"""What all stages stand on: state, compiling, vectors, FFT, framing, random numbers."""
