// Package ccall calls short C functions without telling the Go scheduler, on a
// stack of their own. It stands apart from package dpdk because Go allows no
// assembly beside cgo. It imports only golang.org/x/sys.
package ccall

import (
	"fmt"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// stackSize leaves room for drivers that keep thousands of pointers on the stack.
const stackSize = 1 << 20

// Stack is the top of a stack for one thread's calls.
type Stack uintptr

// NewStack maps a stack, with a guard page, for the life of the process.
func NewStack() (Stack, error) {
	memory, err := unix.Mmap(-1, 0, stackSize, unix.PROT_READ|unix.PROT_WRITE,
		unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_STACK)
	if err == nil {
		err = unix.Mprotect(memory[:os.Getpagesize()], unix.PROT_NONE)
	}
	if err != nil {
		return 0, fmt.Errorf("map a stack: %w", err)
	}
	return Stack(uintptr(unsafe.Pointer(&memory[0])) + stackSize), nil
}

// Call runs `uintptr_t function(uintptr_t, void *, uintptr_t)`. The function
// must not block, call back into Go, or keep the pointer. The goroutine cannot
// be stopped meanwhile, so the pointer may be into its stack.
//
//go:noescape
func Call(stack Stack, function, handle uintptr, items unsafe.Pointer, count uintptr) uintptr
