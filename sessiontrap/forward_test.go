package sessiontrap

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
)

func describe(w http.ResponseWriter, r *http.Request) {
	fmt.Fprintln(w, r.Host, r.RequestURI, r.Header.Get("X-Forwarded-For"), r.Header.Get("X-Forwarded-Proto"), r.Header.Get(replayHeader))
}

// raw sends bytes, and returns all that comes back.
func (s *stand) raw(request string) string {
	conn, err := net.Dial("tcp", s.Address())
	s.must(err)
	defer conn.Close()
	s.must(conn.SetDeadline(time.Now().Add(patience)))
	_, _ = io.WriteString(conn, request) // it may be refused before its end
	answer, err := io.ReadAll(conn)
	if os.IsTimeout(err) {
		s.Error("the proxy has kept the connection")
	}
	return string(answer)
}

func TestForwardedHeadersAreBelievedOnlyFromTrustedPeers(t *testing.T) {
	const request = "GET /a%2Fb?x=1;y HTTP/1.1\r\nHost: shop.example\r\nX-Forwarded-For: 192.0.2.1\r\nX-Forwarded-Proto: https\r\nRefit-Replay: 1\r\nConnection: close\r\n\r\n"
	for settings, want := range map[string]string{
		"":                               "shop.example /a%2Fb?x=1;y 127.0.0.1 http \n",
		"trusted_proxies: [127.0.0.0/8]": "shop.example /a%2Fb?x=1;y 192.0.2.1, 127.0.0.1 https \n",
	} {
		t.Run(settings, func(t *testing.T) {
			if got := newStand(t, serve(t, describe), settings).raw(request); !strings.HasSuffix(got, want) {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}

func TestTLSSpeaksHTTP2(t *testing.T) {
	s := newStand(t, serve(t, describe), "tls: {cert: cert.pem, key: key.pem}")
	certificate, err := os.ReadFile(filepath.Join(s.dir, "cert.pem"))
	s.must(err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(certificate)
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true}
	defer transport.CloseIdleConnections()
	response, err := (&http.Client{Transport: transport}).Get("https://" + s.Address())
	s.must(err)
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); response.ProtoMajor != 2 || !strings.Contains(string(body), " https") {
		t.Errorf("got %s %s", response.Proto, body)
	}
}

// The call has gRPC's shape: h2c on both sides, messages in both directions, and trailers.
func TestStreamInBothDirectionsIsHeldAndThenOutlastsAHold(t *testing.T) {
	s := newStand(t, serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/grpc")
		for lines := bufio.NewScanner(r.Body); lines.Scan(); _ = http.NewResponseController(w).Flush() {
			fmt.Fprintln(w, r.Proto, lines.Text())
		}
		w.Header().Set(http.TrailerPrefix+"Grpc-Status", "0")
	}), "")
	transport := &http.Transport{Protocols: new(http.Protocols)}
	transport.Protocols.SetUnencryptedHTTP2(true)
	defer transport.CloseIdleConnections()
	in, out := io.Pipe()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, s.url+"/shop.Orders/Watch", in)
	s.must(err)
	request.Header.Set("Content-Type", "application/grpc")

	s.hold()
	responded := make(chan *http.Response)
	go func() {
		response, _ := transport.RoundTrip(request)
		responded <- response
	}()
	fmt.Fprintln(out, "one")
	s.waiting(1)
	s.release("")
	response := <-responded
	defer response.Body.Close()
	replies := bufio.NewReader(response.Body)
	first, _ := replies.ReadString('\n')
	s.hold()
	fmt.Fprintln(out, "two")
	second, _ := replies.ReadString('\n')
	s.must(out.Close())
	if _, err := io.ReadAll(replies); first+second != "HTTP/2.0 one\nHTTP/2.0 two\n" || response.Trailer.Get("Grpc-Status") != "0" {
		t.Errorf("got %q and %v, %v", first+second, response.Trailer, err)
	}
}

func TestWebSocketOutlastsAHold(t *testing.T) {
	s := newStand(t, serve(t, func(w http.ResponseWriter, r *http.Request) {
		if conn, err := websocket.Accept(w, r, nil); err == nil {
			stream := websocket.NetConn(r.Context(), conn, websocket.MessageText)
			_, _ = io.Copy(stream, stream)
		}
	}), "")
	conn, _, err := websocket.Dial(t.Context(), s.url, nil)
	s.must(err)
	defer func() { _ = conn.CloseNow() }()
	s.hold()
	s.must(conn.Write(t.Context(), websocket.MessageText, []byte("still here")))
	if _, echo, err := conn.Read(t.Context()); string(echo) != "still here" {
		t.Errorf("got %q, %v", echo, err)
	}
}

func TestOversizedAndSlowClientsAreRefusedAndBlockNoHold(t *testing.T) {
	s := newStand(t, serve(t, describe), "")
	if got := s.raw("GET / HTTP/1.1\r\nHost: a\r\nX: " + strings.Repeat("x", 100<<10) + "\r\n\r\n"); !strings.HasPrefix(got, "HTTP/1.1 431") {
		t.Errorf("an oversized header gets %q", got)
	}
	head, body := make(chan string), make(chan string)
	go func() { head <- s.raw("GET / HTTP/1.1\r\nHo") }()
	go func() { body <- s.raw("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nslow") }()
	s.expect(s.start("GET /", "", ""), http.StatusOK, "")
	s.must(s.tryHold(slowClient / 2))
	if head, body := <-head, <-body; strings.Contains(head, " 200 ") || !strings.HasPrefix(body, "HTTP/1.1 408") {
		t.Errorf("slow clients get %q and %q", head, body)
	}
}
