"""What `rtaec live` does; its flags and its display are in `rtaec.cli`.

Start with `run`, which carries out a `plan`. Microphone and reference come from a `session`:
`playing` a file, `listening` to a second input, or the Linux `desktop`, each on the `channels` that
were named. The clean sound goes to `outputs`, until `stopping` has seen Ctrl-C.
"""
