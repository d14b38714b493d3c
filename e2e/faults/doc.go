// Package faults gives an edge router two faults at once, under the traffic of two customers with the same
// addresses. No packet may reach the wrong customer, and the router must come back by itself.
// Its test tries a few pairs, or with -all every pair: `make faults`.
package faults
