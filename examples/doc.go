// Package examples holds the routers of the manual's worked examples, a folder for each
// page. Its tests forward packets through them, and load every configuration that the
// manual shows. It has no code, and imports nothing.
package examples
