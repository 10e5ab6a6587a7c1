package status

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"runtime/pprof"
	"strings"
	"testing"
	"time"
)

func start(t *testing.T) *Server {
	t.Helper()
	s, err := Serve("127.0.0.1:0", []Block{newFixture(t, nil).Block})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

// send writes text on a new connection, which stays open.
func send(t *testing.T, s *Server, text string) *bufio.Reader {
	t.Helper()
	conn, err := net.Dial("tcp", s.addr.String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	if _, err := io.WriteString(conn, text); err != nil {
		t.Fatal(err)
	}
	return bufio.NewReader(conn)
}

func TestOverASocket(t *testing.T) {
	s := start(t)
	for _, test := range []struct{ request, begins, ends string }{
		{"GET /status HTTP/1.0\r\n\r\n", "HTTP/1.0 200", "}\n"},
		{"HEAD /status HTTP/1.0\r\n\r\n", "HTTP/1.0 200", "\r\n\r\n"},
		{"GET /status HTTP/1.0\r\nHost: example.net\r\n\r\n", "HTTP/1.0 403", "}\n"},
		{"OPTIONS * HTTP/1.0\r\n\r\n", "HTTP/1.0 405", "}\n"},
		{"GET /status HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000000000\r\n\r\n", "HTTP/1.1 413", "}\n"},
		{"GET /explain?name=" + strings.Repeat("%5C000", 63) + " HTTP/1.0\r\n\r\n", "HTTP/1.0 200", "}\n"},
		{"GET /" + strings.Repeat("a", 2*maxHeaderBytes) + " HTTP/1.0\r\n\r\n", "HTTP/1.1 431", ""},
	} {
		reply, _ := io.ReadAll(send(t, s, test.request))
		if !strings.HasPrefix(string(reply), test.begins) || !strings.HasSuffix(string(reply), test.ends) {
			t.Errorf("%.40q got %q, want %q ... %q", test.request, reply, test.begins, test.ends)
		}
	}
}

func TestIdleConnectionsKeepNobodyOut(t *testing.T) {
	for _, sent := range []string{"", "GET /sta", "GET /status HTTP/1.1\r\nHost: localhost\r\n\r\n"} {
		s := start(t)
		for range 200 {
			send(t, s, sent)
		}
		response, err := (&http.Client{Timeout: readTimeout - time.Second}).Get("http://" + s.addr.String() + ReportPath)
		if err != nil {
			t.Fatalf("behind connections that sent %q: %v", sent, err)
		}
		response.Body.Close()
		s.mu.Lock()
		if len(s.open) > maxConnections {
			t.Errorf("it holds %d connections", len(s.open))
		}
		s.mu.Unlock()
	}
}

func TestCloseLeavesNothing(t *testing.T) {
	s := start(t)
	send(t, s, "GET /sta")
	idle, err := http.ReadResponse(send(t, s, "GET /status HTTP/1.1\r\nHost: localhost\r\n\r\n"), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer idle.Body.Close()
	foreign, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer foreign.Close()
	if _, err := Serve(foreign.Addr().String(), nil); err == nil {
		t.Error("an address that another program holds gave no error")
	}

	for range 2 {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	}
	var stacks strings.Builder
	_ = pprof.Lookup("goroutine").WriteTo(&stacks, 1)
	if strings.Contains(stacks.String(), "readRequest") || strings.Contains(stacks.String(), "Accept") || strings.Contains(stacks.String(), "Peek") {
		t.Errorf("goroutines outlived Close:\n%s", &stacks)
	}

	// A reload takes the address again at once, and may be followed by the next at once.
	for range 50 {
		next, err := Serve(s.addr.String(), nil)
		if err != nil {
			t.Fatal(err)
		}
		if err := next.Close(); err != nil {
			t.Fatal(err)
		}
	}
}
