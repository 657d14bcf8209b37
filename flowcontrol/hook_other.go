//go:build !linux

package flowcontrol

import "syscall"

func hookAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
