package mapconvert

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/capture"
	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/dial"
	"github.com/refit-db/refit/test/rig"
)

var servers []*rig.Server

func TestMain(m *testing.M) {
	var err error
	if servers, err = rig.StartBoth(context.Background()); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := m.Run()
	for _, server := range servers {
		server.Stop()
	}
	os.Exit(code)
}

// tester is what testing.T and rapid.T have in common.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

// stand is a migration on a real server whose steps a test takes one by one.
// No marker is sent unasked, so changes arrive only when the test says so.
type stand struct {
	tester
	*Converter
	ctx context.Context
	db  *rig.Database
}

func onEach(t *testing.T, setup []string, steps string, test func(*testing.T, stand)) {
	t.Parallel()
	for _, server := range servers {
		t.Run(string(server.Kind), func(t *testing.T) {
			t.Parallel()
			test(t, newStand(t, server, setup, steps))
		})
	}
}

func newStand(t testing.TB, server *rig.Server, setup []string, steps string) stand {
	ctx, stop := context.WithCancel(context.Background())
	s := stand{tester: t, ctx: ctx}
	db, err := server.Create(ctx)
	s.must(err)
	s.db = db
	s.sql(setup...)

	url, path := server.URL("", db.Name), filepath.Join(t.TempDir(), "m.yaml")
	s.must(os.WriteFile(path, []byte("database: "+url+"\nmethod: copy\nsteps:\n"+db.Spell(steps)), 0o600))
	file, err := config.Load(path)
	s.must(err)
	connected, err := dial.Open(ctx, url)
	s.must(err)
	plan, err := Compile(ctx, connected, file, fmt.Sprintf("%012s", strings.TrimPrefix(db.Name, "shop")), true)
	s.must(err)
	temp := buffer.New(connected, plan.Swap, plan.Graph.Queued(), 1)
	s.must(temp.Create(ctx))
	s.sql(database.Map(plan.Swap.Sources, func(source database.Source) string { return source.Open })...)
	log, err := capture.Open(url, connected, buffer.Followed(plan.Swap))
	s.must(err)
	start, err := log.Attach(ctx, func(string) {})
	s.must(err)
	s.must(temp.StartAt(ctx, start))
	s.Converter, err = New(connected, plan, temp)
	s.must(err)
	s.must(s.Begin(ctx))

	followed := make(chan struct{})
	go func() {
		defer close(followed)
		if err := temp.Follow(ctx, log, func(error) {}); ctx.Err() == nil {
			t.Error(err)
			stop()
		}
	}()
	t.Cleanup(func() {
		stop()
		<-followed
		s.must(log.Detach(context.Background()))
		_, _ = connected.Close(), db.Close()
	})
	return s
}

func (s stand) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatalf("%v", err)
	}
}

func (s stand) sql(statements ...string) {
	s.Helper()
	s.must(s.db.Run(s.ctx, statements...))
}

// rewind empties the sources and all that came of them, and gives the sources
// other rows, which only the copy will see.
func (s stand) rewind(fill func()) {
	empty := func(name database.Name) string { return "DELETE FROM " + s.server.SQL.Table(name) }
	for _, source := range s.engine.Swap.Sources {
		s.sql(empty(source.Name))
	}
	fill()
	s.must(s.buffer.Mark(s.ctx))
	statements := []string{"DELETE FROM " + s.journal().chunks(), "DELETE FROM " + s.journal().copied()}
	for _, p := range s.passes {
		statements = append(statements, empty(p.Output))
		statements = append(statements, database.Map(p.Tables(), func(l database.Layout) string { return empty(l.Name) })...)
	}
	for _, f := range s.feeds {
		f.cursor, statements = nil, append(statements, empty(f.entries.Name()))
	}
	s.sql(statements...)
}

// copyAll runs between before each chunk.
func (s stand) copyAll(chunk int64, between func()) {
	s.Helper()
	asked, done := make(chan struct{}), make(chan error, 1)
	go func() {
		_, err := s.Copy(s.ctx, CopyOptions{Copiers: 1, MostRows: chunk, Stop: func(int64) bool {
			asked <- struct{}{}
			<-asked
			return false
		}})
		done <- err
	}()
	for {
		select {
		case <-asked:
			between() // on the test's own goroutine
			asked <- struct{}{}
		case err := <-done:
			s.must(err)
			s.must(s.buffer.Mark(s.ctx))
			return
		}
	}
}

// converge redoes all that is committed while the sources are locked, so a redo that read one would hang.
func (s stand) converge() []BadRow {
	s.Helper()
	s.must(s.buffer.Mark(s.ctx))
	ctx, cancel := context.WithTimeout(s.ctx, time.Minute)
	defer cancel()
	locker, err := s.db.Conn(ctx)
	s.must(err)
	defer locker.Close()
	run := func(statement string) {
		_, err := locker.ExecContext(s.ctx, s.db.Spell(statement))
		s.must(err)
	}
	run("<<BEGIN; LOCK | LOCK TABLES>> " + database.List(s.engine.Swap.Sources, func(source database.Source) string { return source.Name.Table + " <<| WRITE>>" }))
	defer run("<<COMMIT | UNLOCK TABLES>>")

	// A mended row may mend others, further on.
	for last := (buffer.Counts{Pending: -1}); ; {
		s.retryAt = time.Time{}
		s.must(s.RetryBad(ctx))
		s.must(s.buffer.Turn(ctx, func() error { return s.settle(ctx, s.feeds) }))
		counts, err := s.buffer.Count(ctx)
		if s.must(err); counts.Pending+counts.Bad == 0 {
			return nil
		}
		if counts == last {
			bad, err := s.BadRows(ctx, 100)
			s.must(err)
			return bad
		}
		last = counts
	}
}

// shadows replaces each @name in a query by the shadow that will have that name.
func (s stand) shadows(query string) string {
	all := slices.Clone(s.engine.Swap.Shadows)
	slices.SortFunc(all, func(a, b database.Shadow) int { return len(b.Final.Table) - len(a.Final.Table) })
	for _, shadow := range all {
		query = strings.ReplaceAll(query, "@"+shadow.Final.Table, s.server.SQL.Table(shadow.Name))
	}
	return query
}

// same compares queries of the shadows with defining queries, and has refit's own verification agree.
func (s stand) same(expect map[string]string) {
	s.Helper()
	for got, want := range expect {
		difference, err := s.db.Difference(s.ctx, s.shadows(got), want)
		if s.must(err); len(difference) > 0 {
			s.Fatalf("%s differs from %s:\n%s", got, want, strings.Join(difference, "\n"))
		}
	}
	s.must(s.verify())
}

func (s stand) verify() (err error) {
	for verification, finished := s.Verify(time.Minute, 2), false; !finished && err == nil; {
		finished, err = verification.Step(s.ctx)
	}
	return err
}

// fullJoin spells one for both servers.
func fullJoin(columns, left, right, on string) string {
	return fmt.Sprintf("SELECT %[1]s FROM %[2]s LEFT JOIN %[3]s ON %[4]s UNION ALL SELECT %[1]s FROM %[3]s LEFT JOIN %[2]s ON %[4]s WHERE (%[4]s) IS NULL", columns, left, right, on)
}
