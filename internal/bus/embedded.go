package bus

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/durable"
)

// The files in state_dir that hold the tokens which the config does not set.
const (
	tokenFile      = "nats.token"
	proxyTokenFile = "nats-proxy.token"
)

// Reach is how a client of a daemon's config gets to its NATS.
func Reach(d *config.Daemon) config.NATS {
	c := d.NATS
	if c.URL.Value != "" {
		return c
	}
	host, port, _ := net.SplitHostPort(c.Listen)
	if ip := net.ParseIP(host); ip != nil && ip.IsUnspecified() {
		host = "127.0.0.1"
	}
	c.URL = config.Text{Value: "nats://" + net.JoinHostPort(host, port)}
	if c.TokenFile == "" {
		c.TokenFile = filepath.Join(d.StateDir, tokenFile)
	}
	if c.TLS.CA == "" {
		c.TLS.CA = c.TLS.Cert
	}
	c.TLS.Cert, c.TLS.Key = "", ""
	return c
}

// Host embeds the server, and connects to it. With an external cluster it only connects.
func Host(d *config.Daemon) (_ *Bus, err error) {
	if d.NATS.URL.Value != "" {
		return Dial(d.NATS)
	}
	lock, err := lockDir(d.StateDir)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = lock.Close()
		}
	}()
	var door doorman
	if door.token, err = ensureToken(Reach(d), d.NATS.TokenFile == ""); err != nil {
		return nil, err
	}
	if door.proxyToken, err = ensureToken(config.NATS{Token: d.NATS.ProxyToken, TokenFile: filepath.Join(d.StateDir, proxyTokenFile)}, true); err != nil {
		return nil, err
	}
	if door.token == "" || door.token == door.proxyToken {
		return nil, errors.New("the NATS token must not be empty, nor the same as proxy_token")
	}
	s, err := start(d, door)
	if err != nil {
		return nil, err
	}
	b, err := dial(config.NATS{Token: config.Text{Value: "-"}}, nats.InProcessServer(s), nats.Token(door.token))
	if err != nil {
		s.Shutdown()
		return nil, err
	}
	b.stop = func() { s.Shutdown(); s.WaitForShutdown(); _ = lock.Close() }
	return b, nil
}

// lockDir keeps a second server off the same files.
func lockDir(dir string) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("make state_dir: %w", err)
	}
	// Files that root made would lock the daemon out.
	if info, err := os.Stat(dir); err == nil && os.Geteuid() == 0 && info.Sys().(*syscall.Stat_t).Uid != 0 {
		return nil, fmt.Errorf("NATS is not running, and %s belongs to another user; start the daemon, or run this as that user", dir)
	}
	lock, err := os.OpenFile(filepath.Join(dir, "lock"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, fmt.Errorf("use state_dir: %w", err)
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		_ = lock.Close()
		return nil, fmt.Errorf("another refit is using %s; stop it, or give this one a state_dir of its own", dir)
	}
	return lock, nil
}

func ensureToken(c config.NATS, generate bool) (string, error) {
	token, err := tokenOf(c)
	if errors.Is(err, os.ErrNotExist) && generate {
		return durable.Token(c.TokenFile)
	}
	return token, err
}

func start(d *config.Daemon, door doorman) (*server.Server, error) {
	host, port, _ := net.SplitHostPort(d.NATS.Listen)
	options := &server.Options{
		Host: host, JetStream: true, StoreDir: d.StateDir, SyncAlways: true, NoSigs: true,
		CustomClientAuthentication: door, MaxPayload: 2 << 20, DisableJetStreamBanner: true,
	}
	options.Port, _ = strconv.Atoi(port)
	if t := d.NATS.TLS; t.Cert != "" {
		var err error
		if options.TLSConfig, err = server.GenTLSConfig(&server.TLSConfigOpts{CertFile: t.Cert, KeyFile: t.Key}); err != nil {
			return nil, fmt.Errorf("nats.tls: %w", err)
		}
	}
	s, err := server.NewServer(options)
	if err != nil {
		return nil, fmt.Errorf("start NATS: %w", err)
	}
	var log fatalLog
	s.SetLogger(&log, false, false)
	s.Start()
	for deadline := time.Now().Add(30 * time.Second); !s.ReadyForConnections(50 * time.Millisecond); {
		if cause := log.cause.Load(); cause != nil || time.Now().After(deadline) {
			s.Shutdown()
			return nil, fmt.Errorf("start NATS on %s: %s; check nats.listen and state_dir", d.NATS.Listen, log.String())
		}
	}
	return s, nil
}

// fatalLog keeps the server's reason for not starting. The rest of what it says may quote what clients have sent.
type fatalLog struct{ cause atomic.Pointer[string] }

func (l *fatalLog) String() string {
	if cause := l.cause.Load(); cause != nil {
		return *cause
	}
	return "it is not ready"
}

func (l *fatalLog) Fatalf(format string, args ...any) {
	l.cause.Store(new(fmt.Sprintf(format, args...)))
}
func (*fatalLog) Noticef(string, ...any) {}
func (*fatalLog) Warnf(string, ...any)   {}
func (*fatalLog) Errorf(string, ...any)  {}
func (*fatalLog) Debugf(string, ...any)  {}
func (*fatalLog) Tracef(string, ...any)  {}

// doorman admits clients by their tokens.
type doorman struct{ token, proxyToken string }

func (d doorman) Check(client server.ClientAuthentication) bool {
	is := func(token string) bool {
		return token != "" && subtle.ConstantTimeCompare([]byte(client.GetOpts().Token), []byte(token)) == 1
	}
	if is(d.proxyToken) {
		client.RegisterUser(&server.User{Username: "proxy", Permissions: &server.Permissions{
			Publish: &server.SubjectPermission{Allow: []string{
				"refit.group.*.proxy.*", "refit.report.*", "$JS.API.STREAM.INFO." + groupsStream, "$JS.API.STREAM.MSG.GET." + groupsStream,
			}},
			Subscribe: &server.SubjectPermission{Allow: []string{"refit.call.*", proxyInbox + ".>"}},
		}})
		return true
	}
	return is(d.token)
}
