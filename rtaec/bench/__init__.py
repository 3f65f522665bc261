"""What `rtaec bench` measures and how it shows it. Private.

Start with `measure`, which makes one row for one of `engines` with the clocks in `timing`. `stages`
shares a call's time out, and `report` and `plot` show the results.
"""
