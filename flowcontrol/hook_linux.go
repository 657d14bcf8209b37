package flowcontrol

import "syscall"

// hookAttributes keeps a killed refit's hook from running beside the rollback.
func hookAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
