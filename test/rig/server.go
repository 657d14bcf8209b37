// Package rig starts throwaway database servers, and drives writers and the
// refit binary against them. It shares no code with refit's own database
// layer, so that it can serve as an oracle.
package rig

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
)

// Kind is a kind of server.
type Kind string

// The kinds of server.
const (
	Postgres Kind = "postgres"
	MariaDB  Kind = "mariadb"
)

// Server is a server on a loopback port, with its data in a temporary directory.
type Server struct {
	Kind Kind
	// Release is the kind for an installed server, and else a name such as postgres-18.
	Release string
	Port    int

	dir       string
	account   *syscall.Credential // to run as, if not the user's own
	process   *exec.Cmd
	line      []string // the command that serves
	zone      []string // its TZ, if any
	exited    chan struct{}
	databases atomic.Int64
}

// Start makes a server that is set up for refit, then applies the settings,
// each "name=value". TZ is one of its environment.
func Start(ctx context.Context, kind Kind, settings ...string) (*Server, error) {
	return start(ctx, kind, settings, nil)
}

// start takes the command that makes the data directory from seed, if that is set.
func start(ctx context.Context, kind Kind, settings []string, seed func(*Server) []string) (_ *Server, err error) {
	s := &Server{Kind: kind, Release: releaseOf(kind)}
	if err := s.makeHome(); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			s.Stop()
		}
	}()
	if s.Port, err = FreePort(); err != nil {
		return nil, err
	}
	if i := slices.Index(settings, TLS); i >= 0 {
		secure, err := s.secure()
		if err != nil {
			return nil, err
		}
		settings = slices.Concat(settings[:i], secure, settings[i+1:])
	}
	isZone := func(setting string) bool { return strings.HasPrefix(setting, "TZ=") }
	install, serve := s.commands(slices.DeleteFunc(slices.Clone(settings), isZone))
	if seed != nil {
		install = seed(s)
	}
	setUp, err := s.command(install)
	if err != nil {
		return nil, err
	}
	if output, err := setUp.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", install[0], err, output)
	}
	s.line, s.zone = serve, slices.DeleteFunc(slices.Clone(settings), func(setting string) bool { return !isZone(setting) })
	return s, s.serve(ctx)
}

// Hasty settings skip disk flushes, which matter only if the machine crashes.
var Hasty = map[Kind][]string{
	Postgres: {"fsync=off"},
	MariaDB:  {"innodb-flush-log-at-trx-commit=2", "max-binlog-size=4M"}, // and rotate the log often
}

// StartBoth starts a hasty server of each kind, or none.
func StartBoth(ctx context.Context) ([]*Server, error) {
	servers := make([]*Server, len(Kinds))
	var starting errgroup.Group
	for i, kind := range Kinds {
		starting.Go(func() (err error) {
			servers[i], err = Start(ctx, kind, Hasty[kind]...)
			return err
		})
	}
	err := starting.Wait()
	for _, server := range servers {
		if err != nil && server != nil {
			server.Stop()
		}
	}
	return servers, err
}

// makeHome picks another account for root, as which PostgreSQL will not run.
func (s *Server) makeHome() (err error) {
	if os.Geteuid() != 0 {
		s.dir, err = os.MkdirTemp("", "refit-")
		return err
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return err
	}
	uid, _ := strconv.Atoi(nobody.Uid)
	gid, _ := strconv.Atoi(nobody.Gid)
	s.account = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	if s.dir, err = os.MkdirTemp("/tmp", "refit-"); err != nil { // root's TMPDIR may be closed to others
		return err
	}
	return os.Chown(s.dir, uid, gid)
}

var lastPort atomic.Int32

// FreePort returns a loopback port below those that the system gives to outgoing
// connections. Each process starts at a place of its own.
func FreePort() (port int, err error) {
	const first, count = 12_000, 20_000
	for range count {
		port = first + (os.Getpid()*997+int(lastPort.Add(1)))%count
		var listener net.Listener
		if listener, err = net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(port)); err == nil {
			return port, listener.Close()
		}
	}
	return 0, err
}

func (s *Server) command(args []string) (*exec.Cmd, error) {
	path, err := locate(args[0])
	if err != nil {
		return nil, err
	}
	command := exec.Command(path, args[1:]...)
	command.Dir = s.dir
	command.Env = []string{"PATH=" + os.Getenv("PATH") + ":/usr/sbin", "HOME=" + s.dir, "LC_ALL=C"}
	command.SysProcAttr = &syscall.SysProcAttr{Credential: s.account, Setpgid: true}
	dieWithParent(command.SysProcAttr)
	return command, nil
}

func (s *Server) serve(ctx context.Context) (err error) {
	if s.process, err = s.command(s.line); err != nil {
		return err
	}
	s.process.Env = append(s.process.Env, s.zone...)
	log, err := os.Create(filepath.Join(s.dir, "log"))
	if err != nil {
		return err
	}
	defer log.Close()
	s.process.Stdout, s.process.Stderr = log, log
	if err := s.process.Start(); err != nil {
		return err
	}
	process, exited := s.process, make(chan struct{})
	s.exited = exited
	go func() { _ = process.Wait(); close(exited) }()

	admin, err := s.Connect("")
	if err != nil {
		return err
	}
	defer admin.Close()
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for admin.PingContext(ctx) != nil {
		select {
		case <-time.After(50 * time.Millisecond):
			continue
		case <-s.exited:
		case <-ctx.Done():
		}
		output, err := os.ReadFile(log.Name())
		return errors.Join(fmt.Errorf("%s did not start:\n%s", s.Kind, output), err)
	}
	return nil
}

// Stop ends the server and removes its data.
func (s *Server) Stop() {
	s.crash()
	_ = os.RemoveAll(s.dir)
}

// crash ends the server with nothing flushed, so that its next start must recover.
func (s *Server) crash() {
	if s.exited != nil {
		immediate := map[Kind]os.Signal{Postgres: syscall.SIGQUIT, MariaDB: syscall.SIGKILL}
		_ = s.process.Process.Signal(immediate[s.Kind]) // it may have died already
		<-s.exited
	}
}

// Crash ends the server at once, and starts it again with further settings.
func (s *Server) Crash(ctx context.Context, settings ...string) error {
	s.crash()
	for _, setting := range settings {
		s.line = append(s.line, "--"+setting)
	}
	return s.serve(ctx)
}

// LimitFiles makes writes past a size fail, in the processes that the server starts from now on.
func (s *Server) LimitFiles(bytes int) error {
	command, err := s.command([]string{"prlimit", "--pid", strconv.Itoa(s.process.Process.Pid), "--fsize=" + strconv.Itoa(bytes)})
	if err != nil {
		return err
	}
	return command.Run()
}
