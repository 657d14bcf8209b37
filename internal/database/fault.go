package database

import (
	"context"
	"errors"
	"time"
)

// Fault is the class of a server's error.
type Fault int

// The classes of error.
const (
	FaultOther    Fault = iota
	FaultValue          // a row does not convert, or breaks a constraint by itself
	FaultConflict       // a row collides with another
	FaultBusy           // a deadlock or a lock timeout; trying again may work
	FaultMissing        // a table or a routine does not exist
	FaultSyntax         // a statement cannot be parsed
)

// Error is an error that the server reported.
type Error struct {
	Fault   Fault
	Message string
}

func (e *Error) Error() string { return e.Message }

// Down is a failure to reach the server, or its saying that it is going away.
type Down struct{ Err error }

func (d *Down) Error() string { return d.Err.Error() }
func (d *Down) Unwrap() error { return d.Err }

// Passing reports whether an error is one that time may cure.
func Passing(err error) bool {
	_, down := errors.AsType[*Down](err)
	return down || FaultOf(err) == FaultBusy || errors.Is(err, ErrNotOwner)
}

// FaultOf classifies err.
func FaultOf(err error) Fault {
	if server, ok := errors.AsType[*Error](err); ok {
		return server.Fault
	}
	return FaultOther
}

// BlamesRows reports whether err is the fault of the rows that were written.
func BlamesRows(err error) bool {
	fault := FaultOf(err)
	return fault == FaultValue || fault == FaultConflict
}

// RetryBusy runs work again, a limited number of times, while it fails with FaultBusy.
func RetryBusy(ctx context.Context, work func() error) error {
	const attempts = 10
	for attempt := 1; ; attempt++ {
		err := work()
		if FaultOf(err) != FaultBusy || attempt == attempts {
			return err
		}
		if err := Sleep(ctx, time.Duration(attempt)*10*time.Millisecond); err != nil {
			return err
		}
	}
}
