"""The call of the simulator that is in flight: naming it, and ending it if it hangs."""
