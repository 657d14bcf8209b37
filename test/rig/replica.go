package rig

import (
	"context"
	"fmt"
	"path/filepath"
	"strconv"
)

// Replica starts a server that follows this one, which must still have its whole log.
func (s *Server) Replica(ctx context.Context) (*Server, error) {
	if s.Kind == Postgres {
		return start(ctx, s.Kind, nil, func(r *Server) []string {
			return []string{"pg_basebackup", "-R", "--no-sync", "-c", "fast", "-h", "127.0.0.1", "-p", strconv.Itoa(s.Port), "-U", "postgres", "-D", filepath.Join(r.dir, "data")}
		})
	}
	replica, err := Start(ctx, s.Kind, "server-id=2")
	if err != nil {
		return nil, err
	}
	admin, err := replica.Connect("")
	if err == nil {
		defer admin.Close()
		err = admin.Run(ctx, fmt.Sprintf("CHANGE MASTER TO master_host = '127.0.0.1', master_port = %d, master_user = 'root'", s.Port), "START SLAVE")
	}
	if err != nil {
		replica.Stop()
	}
	return replica, err
}
