// Package bus is refit's use of NATS: the connection, the embedded server, the
// subjects and the messages. docs/fleet.md lists the subjects.
package bus

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/refit-db/refit/config"
)

// format is the version of all messages and of what the streams hold.
const format = 1

// timeout bounds a request that the server itself answers.
const timeout = 2 * time.Second

// proxyInbox keeps proxies from hearing the replies to anybody else.
const proxyInbox = "refit.inbox"

// Unreachable means that NATS did not answer. Trying again may work.
type Unreachable struct{ Err error }

func (u *Unreachable) Error() string { return "NATS does not answer: " + u.Err.Error() }
func (u *Unreachable) Unwrap() error { return u.Err }

func unreachable(err error) error {
	if err == nil {
		return nil
	}
	if errors.Is(err, nats.ErrReconnectBufExceeded) { // there is no such buffer
		err = errors.New("the connection is down")
	}
	return &Unreachable{err}
}

var errDenied = errors.New("the NATS credential is not allowed to do this; a proxy's is not enough, so use the daemon's")

// unanswered explains a request that has had no reply.
func (b *Bus) unanswered(err error) error {
	if b.denied.Err() != nil {
		return errDenied
	}
	return unreachable(err)
}

// Bus is a connection, which mends itself when it breaks.
type Bus struct {
	conn     *nats.Conn
	js       jetstream.JetStream
	replicas int
	members  *ledger[member] // of all groups
	// connects counts the connections so far. The server may be another after each.
	connects atomic.Int64
	stop     func()
	// denied ends when the server has said that the credential may not do something.
	denied context.Context
}

// Dial connects to a running NATS as an operator or a daemon.
func Dial(c config.NATS) (*Bus, error) { return dial(c) }

// DialProxy does not wait for the connection, and tells of its troubles as they come.
func DialProxy(c config.NATS, trouble func(error)) (*Bus, error) {
	return dial(c, nats.CustomInboxPrefix(proxyInbox), nats.RetryOnFailedConnect(true),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) { trouble(err) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { trouble(err) }))
}

func dial(c config.NATS, more ...nats.Option) (*Bus, error) {
	address, err := c.URL.Expand()
	if err != nil {
		return nil, err
	}
	options, err := credential(c, address.Value)
	if err != nil {
		return nil, err
	}
	denied, deny := context.WithCancelCause(context.Background())
	b := &Bus{replicas: c.Replicas, stop: func() {}, denied: denied}
	b.members = &ledger[member]{bus: b, name: groupsStream, filter: "refit.group.*.proxy.*"}
	options = append(options, nats.Name("refit"), nats.MaxReconnects(-1), nats.ReconnectWait(200*time.Millisecond), nats.ReconnectJitter(100*time.Millisecond, 100*time.Millisecond),
		nats.IgnoreAuthErrorAbort(), nats.PingInterval(2*time.Second),
		nats.ReconnectBufSize(-1), // an order that comes late is worse than none
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if errors.Is(err, nats.ErrPermissionViolation) {
				deny(errDenied)
			}
		}),
		nats.ReconnectHandler(func(*nats.Conn) { b.connects.Add(1) }))
	if c.TLS.CA != "" {
		options = append(options, nats.RootCAs(c.TLS.CA))
	}
	if c.TLS.Cert != "" {
		options = append(options, nats.Secure(&tls.Config{MinVersion: tls.VersionTLS12}), nats.ClientCert(c.TLS.Cert, c.TLS.Key))
	}
	if b.conn, err = nats.Connect(address.Value, append(options, more...)...); err != nil {
		return nil, explain(err)
	}
	b.js, err = jetstream.New(b.conn, jetstream.WithDefaultTimeout(timeout))
	return b, err
}

// explain never repeats the URL, which may hold the token.
func explain(err error) error {
	switch {
	case errors.Is(err, nats.ErrAuthorization):
		return errors.New("NATS refuses the credential; check the token")
	case strings.Contains(err.Error(), "://"):
		return errors.New("the NATS URL is malformed; write nats://host:port")
	case errors.Is(err, nats.ErrNoServers):
		return &Unreachable{errors.New("no server is there; check its address, and that refit serve is running")}
	}
	return fmt.Errorf("connect to NATS: %w", err)
}

func credential(c config.NATS, address string) ([]nats.Option, error) {
	token, err := tokenOf(c)
	switch {
	case err != nil:
		return nil, err
	case token != "":
		return []nats.Option{nats.Token(token)}, nil
	case c.Credentials != "":
		return []nats.Option{nats.UserCredentials(c.Credentials)}, nil
	case strings.Contains(address, "@") || c.TLS.Cert != "":
		return nil, nil
	}
	return nil, errors.New("NATS needs a credential; set token, token_file or credentials under nats, or with --nats the variable REFIT_TOKEN")
}

func tokenOf(c config.NATS) (string, error) {
	if c.Token.Value != "" || c.TokenFile == "" {
		token, err := c.Token.Expand()
		return token.Value, err
	}
	token, err := os.ReadFile(c.TokenFile)
	if err != nil {
		return "", fmt.Errorf("read the NATS token: %w", err)
	}
	return strings.TrimSpace(string(token)), nil
}

// Close ends the connection, and the embedded server if this is its.
func (b *Bus) Close() {
	if b.conn.IsConnected() {
		_ = b.conn.FlushTimeout(time.Second)
	}
	b.conn.Close()
	b.stop()
}

// Connected reports whether the connection is up.
func (b *Bus) Connected() bool { return b.conn.IsConnected() }

// The streams.
const (
	queueStream  = "REFIT_QUEUE"
	eventsStream = "REFIT_EVENTS"
	groupsStream = "REFIT_GROUPS"
)

// Prepare makes the streams that do not exist.
func (b *Bus) Prepare(ctx context.Context) error {
	replicas := b.replicas
	if replicas == 0 && b.conn.ConnectedClusterName() != "" {
		replicas = 3
	}
	for _, stream := range []jetstream.StreamConfig{
		{Name: queueStream, Subjects: []string{"refit.migration.*"}, MaxMsgsPerSubject: 50},
		{Name: groupsStream, Subjects: []string{"refit.group.>"}, MaxMsgsPerSubject: 50, MaxMsgSize: 16 << 10},
		{Name: eventsStream, Subjects: []string{"refit.event.*"}, MaxMsgsPerSubject: 1000, MaxBytes: 64 << 20},
	} {
		limited, cancel := context.WithTimeout(ctx, 2*timeout)
		_, err := b.js.Stream(limited, stream.Name)
		if stream.Replicas = replicas; errors.Is(err, jetstream.ErrStreamNotFound) {
			_, err = b.js.CreateStream(limited, stream)
		}
		if cancel(); err != nil && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			return b.unanswered(fmt.Errorf("make the stream %s: %w; check that JetStream is on, and nats.replicas", stream.Name, err))
		}
	}
	return nil
}

// envelope is every message.
type envelope[T any] struct {
	Format int `json:"refit_format"`
	Body   *T  `json:"body"`
}

var (
	errMalformed = errors.New("the message is not one of refit's")
	errNewer     = fmt.Errorf("NATS has a message in a format above %d; use a newer refit", format)
)

func encode[T any](body T) []byte {
	data, _ := json.Marshal(envelope[T]{format, &body}) // plain structs
	return data
}

func decode[T any](data []byte) (body T, err error) {
	var e envelope[T]
	switch err := json.Unmarshal(data, &e); {
	case e.Format > format:
		return body, errNewer
	case err != nil || e.Format < 1 || e.Body == nil:
		return body, errMalformed
	}
	return *e.Body, nil
}

// listen hands each well-formed message on a subject to take, one at a time.
func listen[T any](b *Bus, subject string, take func(T)) (stop func(), err error) {
	subscription, err := b.conn.Subscribe(subject, func(m *nats.Msg) {
		if body, err := decode[T](m.Data); err == nil {
			take(body)
		}
	})
	if err != nil {
		return nil, unreachable(err)
	}
	return func() { _ = subscription.Unsubscribe() }, subscription.SetPendingLimits(10_000, 8<<20)
}
