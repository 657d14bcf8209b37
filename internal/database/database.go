// Package database is refit's view of a server: its catalog, the spelling of
// its SQL, its locks and its swap. The subpackages implement it per dialect;
// no other package but capture knows which one is in use.
package database

import "errors"

// Server is a connected database.
type Server struct {
	// Pool has the settings of an ordinary session, so that values convert as
	// in the server's own ALTER.
	Pool *Pool
	// Intake has the settings under which values from the log read back exactly.
	Intake *Pool
	// Walk reads keys in the order of their index, whatever the statistics say.
	Walk *Pool

	SQL     Dialect
	Catalog Catalog
	Builder Builder
	Locks   Locks
	Swapper Swapper
	Alterer Alterer
	Tapper  Tapper
}

// SwapperOf picks the way in which a swap is made.
func (s *Server) SwapperOf(swap Swap) Swapper {
	if swap.InPlace != nil {
		return s.Alterer
	}
	return s.Swapper
}

// Close ends all connections.
func (s *Server) Close() error { return errors.Join(s.Pool.Close(), s.Intake.Close(), s.Walk.Close()) }

// Guarded returns a view of the server whose transactions are guarded as by Pool.Guarded.
func (s *Server) Guarded(query string) *Server {
	guarded := *s
	guarded.Pool, guarded.Intake = s.Pool.Guarded(query), s.Intake.Guarded(query)
	return &guarded
}
