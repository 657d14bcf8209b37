package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/rs/zerolog"
)

// service is the life of a process under systemd, or under anything else that sends signals.
type service struct {
	log     zerolog.Logger
	hangups chan os.Signal
}

// newService comes first, so that an early SIGHUP does not kill.
func newService(log zerolog.Logger) service {
	s := service{log, make(chan os.Signal, 1)}
	signal.Notify(s.hangups, syscall.SIGHUP)
	return s
}

func notify(state string) { _, _ = daemon.SdNotify(false, state) } // there may be no systemd

// run says that the process is ready, and returns when ctx ends. The watchdog is fed for as long as alive returns.
func (s service) run(ctx context.Context, alive func(), reload func() error) {
	notify(daemon.SdNotifyReady)
	defer notify(daemon.SdNotifyStopping)
	if interval, _ := daemon.SdWatchdogEnabled(false); interval > 0 {
		go func() { // it goes on through a reload and the stop
			for range time.Tick(interval / 3) {
				alive()
				notify(daemon.SdNotifyWatchdog)
			}
		}()
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.hangups:
		}
		notify(daemon.SdNotifyReloading + "\n" + daemon.SdNotifyMonotonicUsec())
		if err := reload(); err != nil {
			s.log.Error().Msg("the reload has failed, and the old config stays: " + err.Error())
		} else {
			s.log.Info().Msg("reloaded")
		}
		notify(daemon.SdNotifyReady)
	}
}
