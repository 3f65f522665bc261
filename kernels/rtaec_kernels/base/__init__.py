"""What all stages stand on. Start at `jit`, for `@kernel`, and `state`, for what one works on.

Signals: `framing` (the hop at each rate), `vectors`, `fft`, `fir`, `pre_emphasis` and
`random_numbers`. The processor: `simd`, `denormals` and `stopwatch`. Python calls a
pipeline through `entry_point`, and `compiling` is the machinery behind `jit`.
"""
