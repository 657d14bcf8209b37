package rig

import "syscall"

// dieWithParent keeps a killed test from leaving processes behind.
func dieWithParent(attributes *syscall.SysProcAttr) { attributes.Pdeathsig = syscall.SIGKILL }
