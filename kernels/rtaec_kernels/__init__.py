"""rtaec's compiled stages. Private: anything here may change in any release; import `rtaec`."""
