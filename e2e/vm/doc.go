// Package vm tests the segue program on emulated servers, where it may bind NICs and reserve
// hugepages. Its tests have the build tag vm: `make test-vm`.
package vm
