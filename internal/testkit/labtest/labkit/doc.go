// Package labkit does to a lab's devices, routers and traffic what only tests do. Its functions return errors, and it
// imports no more than internal/lab and internal/shm/live do, so the tests of routing and the forwarder can use it too.
package labkit
