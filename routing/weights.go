package routing

import (
	"cmp"
	"slices"
)

// maxShares is the most entries in the array from which a flow's hash picks.
const maxShares = 1024

// shares returns how often each weight stands in that array: in the exact ratio
// if that fits, else as near as can be with none left out.
func shares(weights []uint16) []int {
	counts, divisor, total := make([]int, len(weights)), 0, 0
	for i, weight := range weights {
		counts[i] = max(int(weight), 1)
		divisor = gcd(divisor, counts[i])
	}
	for i := range counts {
		counts[i] /= divisor
		total += counts[i]
	}
	if total <= maxShares {
		return counts
	}
	// From the lightest up, each takes its rounded part of what is left, so the
	// heaviest pay for those that are raised to one entry.
	order := make([]int, len(counts))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(counts[a], counts[b]) })
	left := maxShares
	for _, i := range order {
		share := max((counts[i]*left+total/2)/total, 1)
		total, left, counts[i] = total-counts[i], left-share, share
	}
	return counts
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
