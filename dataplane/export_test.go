package dataplane

// SentByKernels counts the packets of the last batch that never met the Go code.
func (e *Engine) SentByKernels() int { return e.progress.sent.Len() }
