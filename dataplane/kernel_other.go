//go:build !amd64

package dataplane

import (
	"segue/internal/mbuf"
	"segue/lpm"
)

func (e *Engine) receivePlain(_ *ingress, _ []mbuf.Ref, i int) int { return i }
func (e *Engine) endpointPlain([]lpm.Query) int                    { return 0 }
func (e *Engine) steerPlain([]lpm.Query) int                       { return 0 }
func (e *Engine) transmitPlain([]lpm.Query) int                    { return 0 }
func (e *Engine) prefetchRecords([]lpm.Query)                      {}
func (e *Engine) regroup(queries []lpm.Query) []lpm.Query          { return queries }
