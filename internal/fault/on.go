//go:build faults

package fault

import (
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

// Point kills the process at the first place that starts with REFIT_FAULT_AT and is not
// yet a line of the file REFIT_FAULT_LOG, to which it adds the name. With
// REFIT_FAULT_FREEZE set it stops the process instead.
func Point(name string) {
	path := os.Getenv("REFIT_FAULT_LOG")
	if path == "" || !strings.HasPrefix(name, os.Getenv("REFIT_FAULT_AT")) {
		return
	}
	mu.Lock()
	defer mu.Unlock()
	fired, _ := os.ReadFile(path) // there may be none yet
	if slices.Contains(strings.Split(string(fired), "\n"), name) {
		return
	}
	if err := os.WriteFile(path, append(fired, name+"\n"...), 0o600); err != nil {
		panic(err)
	}
	signal := syscall.SIGKILL
	if os.Getenv("REFIT_FAULT_FREEZE") != "" {
		signal = syscall.SIGSTOP
	}
	_ = syscall.Kill(os.Getpid(), signal)
	time.Sleep(50 * time.Millisecond) // another thread may be the one to take the signal
}

var mu sync.Mutex
