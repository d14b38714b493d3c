// Package kernel holds the assembly that takes a batch's plain packets through the pipeline.
// It repeats the plain cases of the Go code, which alone says what is right; tests hold the
// two to the same bytes and counts. It may import package batch.
package kernel

import "segue/dataplane/internal/batch"

//go:generate go run ./generate -out kernels_amd64.s

// Kernel works on some packets of a step. It reports no error: it returns those that are not
// plain, unchanged. One that takes packets to their targets sends them, or else notes in the
// step's Outcome what it has done. The caller clears Passed.
type Kernel func(b *batch.Batch, step *batch.Step, packets batch.Set) (left batch.Set)
