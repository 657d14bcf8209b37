package rig

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"
)

// Process is a run of the refit binary.
type Process struct {
	command        *exec.Cmd
	stdout, stderr output
	// Exited is closed when it has ended.
	Exited chan struct{}
}

type output struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffer.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffer.String()
}

// Refit starts the binary with DATABASE_URL set. Its standard error goes to
// logs, or is kept if that is nil.
func Refit(ctx context.Context, binary, url string, logs io.Writer, args ...string) (*Process, error) {
	return RefitWith(ctx, binary, []string{"DATABASE_URL=" + url}, logs, args...)
}

// RefitWith is Refit with any further environment.
func RefitWith(ctx context.Context, binary string, env []string, logs io.Writer, args ...string) (*Process, error) {
	p := &Process{command: exec.CommandContext(ctx, binary, args...), Exited: make(chan struct{})}
	p.command.Env = append(os.Environ(), env...)
	if p.command.Stdout, p.command.Stderr = &p.stdout, logs; logs == nil {
		p.command.Stderr = &p.stderr
	}
	p.command.SysProcAttr = &syscall.SysProcAttr{}
	dieWithParent(p.command.SysProcAttr)
	if err := p.command.Start(); err != nil {
		return nil, err
	}
	go func() { _ = p.command.Wait(); close(p.Exited) }()
	return p, nil
}

// Wait returns the exit status.
func (p *Process) Wait() int {
	<-p.Exited
	return p.command.ProcessState.ExitCode()
}

// AwaitLog returns once the logs have a text.
func (p *Process) AwaitLog(ctx context.Context, text string) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	for ended := false; !strings.Contains(p.Stderr(), text); {
		if ended {
			return fmt.Errorf("refit has not said %s:\n%s", text, p.Stderr())
		}
		select {
		case <-time.After(10 * time.Millisecond):
		case <-p.Exited:
			ended = true
		case <-ctx.Done():
			ended = true
		}
	}
	return nil
}

// Signal does nothing to a process that has ended.
func (p *Process) Signal(signal os.Signal) { _ = p.command.Process.Signal(signal) }

// Stdout is the results so far.
func (p *Process) Stdout() string { return p.stdout.String() }

// Stderr is the logs so far.
func (p *Process) Stderr() string { return p.stderr.String() }

// PeakMemory is the greatest resident size, in bytes on Linux, of a process that has ended.
func (p *Process) PeakMemory() int64 {
	return p.command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss << 10
}
