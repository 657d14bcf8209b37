//go:build !faults

package fault

// Point marks a place.
func Point(string) {}
