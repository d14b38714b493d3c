package bench

// clocks reads the time-stamp counter, once all earlier instructions are done.
func clocks() uint64
