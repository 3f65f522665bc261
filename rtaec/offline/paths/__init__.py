"""Which way each path between two signals runs. Only one from reference to microphone is an echo.

One that runs the other way carries the user's voice, as in a recorder's mix or the far side's own
echo. Start with `direction`, which has the rule. It asks `transfer` how each `path` rings, and
`own_sound` what each side has that it leaves out; `hidden` finds a path under the echo. `unmixing`
takes a path out of the reference, with `mixer` for one that has no room in it.
"""
