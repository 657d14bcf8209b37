package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
)

// Request asks one of the daemons that have a database to do something.
type Request struct {
	Verb     string          `json:"verb"`
	Name     string          `json:"name"`
	Force    bool            `json:"force,omitempty"`
	Throttle json.RawMessage `json:"throttle,omitempty"`
	// File and Text are those of a migration that is submitted.
	File string `json:"file,omitempty"`
	Text []byte `json:"text,omitempty"`
}

// Reply has a result, or an error.
type Reply struct {
	Result json.RawMessage `json:"result,omitempty"`
	Error  string          `json:"error,omitempty"`
	// Refused means that nothing was changed.
	Refused bool `json:"refused,omitempty"`
}

// ErrNoDaemon means that no daemon which has the database is listening.
var ErrNoDaemon = errors.New("no daemon that is running has the database")

// Ask waits for the reply for as long as ctx lasts.
func (b *Bus) Ask(ctx context.Context, database string, request Request) (Reply, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(b.denied, cancel)()
	m, err := b.conn.RequestWithContext(ctx, "refit.control."+database, encode(request))
	if errors.Is(err, nats.ErrNoResponders) {
		return Reply{}, fmt.Errorf("%w %q; check the name against the daemon's config, and that refit serve is up", ErrNoDaemon, database)
	}
	if errors.Is(err, nats.ErrMaxPayload) {
		return Reply{Error: "the file is larger than NATS takes; split it into several migrations", Refused: true}, nil
	}
	if err != nil {
		return Reply{}, b.unanswered(err)
	}
	return decode[Reply](m.Data)
}

// Answer serves a database's requests, each on a goroutine of its own, until stop is called.
func (b *Bus) Answer(database string, answer func(Request) Reply) (stop func(), err error) {
	busy := make(chan struct{}, 64)
	subscription, err := b.conn.QueueSubscribe("refit.control."+database, "daemons", func(m *nats.Msg) {
		reply := func(r Reply) {
			if errors.Is(m.Respond(encode(r)), nats.ErrMaxPayload) {
				_ = m.Respond(encode(Reply{Error: "the answer is larger than NATS takes; run the command with the migration's file"}))
			}
		}
		request, err := decode[Request](m.Data)
		if err != nil {
			reply(Reply{Error: err.Error(), Refused: true})
			return
		}
		select {
		case busy <- struct{}{}:
			go func() {
				defer func() { <-busy }()
				reply(answer(request))
			}()
		default:
			reply(Reply{Error: "the daemon has too many requests in hand; try again", Refused: true})
		}
	})
	if err != nil {
		return nil, unreachable(err)
	}
	return func() { _ = subscription.Unsubscribe() }, errors.Join(subscription.SetPendingLimits(1000, 16<<20), unreachable(b.conn.FlushTimeout(timeout)))
}
