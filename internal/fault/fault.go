// Package fault names the points at which a test may stop refit. They do nothing
// unless it is built with the tag faults.
package fault
