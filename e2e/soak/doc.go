// Package soak runs two routers under traffic, changes, link flaps and controller kills, and
// checks that nothing leaks. Its test takes seconds, or as long as -duration says: `make soak`.
package soak
