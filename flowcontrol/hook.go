package flowcontrol

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"github.com/refit-db/refit/config"
)

// hookError is the failure of one of the operator's programs.
type hookError struct{ error }

func (m *Migration) hookTimeout() time.Duration {
	return cmp.Or(m.file.Cutover.HookTimeout, config.DefaultHookTimeout)
}

func hookPath(dir string, hook config.Text) (string, error) {
	if dir == "" {
		return "", hook.Errorf("the daemon's config has no hooks_dir for the hook %q; add one", hook.Value)
	}
	path, err := filepath.Abs(filepath.Join(dir, hook.Value))
	if err == nil {
		_, err = exec.LookPath(path)
	}
	if err != nil {
		return "", hook.Errorf("there is no executable %q in %s; put it there, and run chmod +x on it", hook.Value, dir)
	}
	return path, nil
}

// vetHooks names each hook that could not be run.
func vetHooks(dir string, file *config.Migration) error {
	var problems []error
	for _, hook := range file.Cutover.Hooks() {
		_, err := hookPath(dir, hook)
		problems = append(problems, err)
	}
	return errors.Join(problems...)
}

// runHook runs a hook if it is set. One that runs out of time is killed with its
// children; those of one that ends by itself live on, since they may be the application.
func (m *Migration) runHook(ctx context.Context, role string, hook config.Text) error {
	if hook.Value == "" {
		return nil
	}
	path, err := hookPath(m.surroundings.HooksDir, hook)
	if err != nil {
		return hookError{err}
	}
	output, err := os.CreateTemp("", "refit-hook-") // a pipe would break when refit ends
	if err != nil {
		return hookError{fmt.Errorf("keep the output of the %s hook: %w", role, err)}
	}
	defer output.Close()
	_ = os.Remove(output.Name())

	limited, cancel := context.WithTimeout(ctx, m.hookTimeout())
	defer cancel()
	command := exec.CommandContext(limited, path)
	command.Dir, command.Stdout, command.Stderr, command.SysProcAttr = filepath.Dir(path), output, output, hookAttributes()
	command.Env = append(os.Environ(), "REFIT_MIGRATION="+m.file.Name, "REFIT_HOOK="+role, "NOTIFY_SOCKET=")
	command.Cancel = func() error { return syscall.Kill(-command.Process.Pid, syscall.SIGKILL) }
	start := time.Now()
	runtime.LockOSThread() // the hook dies with the thread that started it
	err = command.Run()
	runtime.UnlockOSThread()

	switch {
	case err == nil:
		m.log.Info().Str("hook", role).Dur("took", time.Since(start)).Msg("hook done")
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case limited.Err() != nil:
		err = fmt.Errorf("it took longer than hook_timeout, %s", m.hookTimeout())
	}
	m.log.Error().Str("hook", role).Str("output", tail(output)).Msg("hook failed")
	return hookError{fmt.Errorf("the %s hook %s failed: %w", role, hook.Value, err)}
}

func tail(file *os.File) string {
	const most = 2000
	size, _ := file.Seek(0, io.SeekEnd)
	text, _ := io.ReadAll(io.NewSectionReader(file, max(size-most, 0), most))
	return string(text)
}
