//go:build !linux

package rig

import "syscall"

// dieWithParent does nothing, since only Linux offers that.
func dieWithParent(*syscall.SysProcAttr) {}
