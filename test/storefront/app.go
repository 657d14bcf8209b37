// Package storefront is a small web shop in two versions, its clients, and the
// daemon and proxies around it. The demo and the tests upgrade it.
package storefront

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"sync"

	"github.com/refit-db/refit/test/rig"
)

// Password is every customer's.
const Password = "correct-horse"

// App keeps its sessions in memory. Version 1 has each customer's city in the
// table customers, and version 2 in cities; each fails on the other's schema.
type App struct {
	URL     string
	db      *rig.Database
	version int
	server  *http.Server

	mu       sync.Mutex
	sessions map[string]*session
}

type session struct{ customer, items int }

// StartApp listens on a loopback port.
func StartApp(db *rig.Database, version int) (*App, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	a := &App{URL: "http://" + listener.Addr().String(), db: db, version: version, sessions: map[string]*session{}}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /healthz", func(http.ResponseWriter, *http.Request) {})
	routes.HandleFunc("GET /version", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, version) })
	routes.HandleFunc("POST /login", a.login)
	routes.HandleFunc("POST /cart", a.loggedIn(a.add))
	routes.HandleFunc("POST /move", a.loggedIn(a.move))
	routes.HandleFunc("POST /checkout", a.loggedIn(a.checkout))
	a.server = &http.Server{Handler: routes}
	go func() { _ = a.server.Serve(listener) }()
	return a, nil
}

// Stop ends the app and its sessions.
func (a *App) Stop() { _ = a.server.Close() }

func number(r *http.Request, name string) int {
	n, _ := strconv.Atoi(r.FormValue(name))
	return n
}

func (a *App) login(w http.ResponseWriter, r *http.Request) {
	if r.FormValue("password") != Password {
		http.Error(w, "wrong password", http.StatusForbidden)
		return
	}
	id := rand.Text()
	a.mu.Lock()
	defer a.mu.Unlock()
	a.sessions[id] = &session{customer: number(r, "customer")}
	http.SetCookie(w, &http.Cookie{Name: "sid", Value: id, Path: "/", HttpOnly: true})
}

// loggedIn answers with the number of items in the cart.
func (a *App) loggedIn(handle func(*http.Request, *session) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var s *session
		if cookie, err := r.Cookie("sid"); err == nil {
			a.mu.Lock()
			s = a.sessions[cookie.Value]
			a.mu.Unlock()
		}
		if s == nil {
			http.Error(w, "log in", http.StatusUnauthorized)
		} else if err := handle(r, s); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		} else {
			fmt.Fprint(w, s.items)
		}
	}
}

func (a *App) city(r *http.Request, s *session) (city string, err error) {
	from := map[int]string{1: "customers", 2: "customers JOIN cities USING (zip)"}[a.version]
	err = a.db.QueryRowContext(r.Context(), fmt.Sprintf("SELECT city FROM %s WHERE id = %d", from, s.customer)).Scan(&city)
	return city, err
}

func (a *App) add(r *http.Request, s *session) error {
	_, err := a.city(r, s) // for the postage
	s.items++
	return err
}

func (a *App) move(r *http.Request, s *session) error {
	set := fmt.Sprintf("zip = %d", number(r, "zip"))
	if a.version == 1 {
		set += fmt.Sprintf(", city = 'city %d'", number(r, "zip"))
	}
	_, err := a.db.ExecContext(r.Context(), fmt.Sprintf("UPDATE customers SET %s WHERE id = %d", set, s.customer))
	return err
}

func (a *App) checkout(r *http.Request, s *session) error {
	city, err := a.city(r, s)
	if err == nil {
		_, err = a.db.ExecContext(r.Context(), fmt.Sprintf("INSERT INTO orders (receipt, items, city) VALUES (%d, %d, '%s')", number(r, "receipt"), s.items, city))
	}
	return err
}
