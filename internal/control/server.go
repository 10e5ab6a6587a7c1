package control

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"
)

const (
	maxRequestBytes = 8 << 10
	maxConnections  = 8
	patience        = 10 * time.Second // with one connection
)

// Server takes requests for some blocks.
type Server struct {
	path     string
	socket   fs.FileInfo
	listener *net.UnixListener
	desks    []Desk
	running  sync.WaitGroup
	giving   sync.Mutex // an order is checked on all blocks before any gets it

	mu   sync.Mutex
	open map[net.Conn]bool // nil once closed
}

// Serve listens on a socket that only this user may open, until Close. It takes the
// path over from an earlier process, which was killed or is being replaced.
func Serve(path string, desks []Desk) (*Server, error) {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() != fs.ModeSocket {
		return nil, fmt.Errorf("%s is there already, and is not a socket", path)
	}
	// A socket is made with the umask's mode, so it starts in a folder that nobody else can enter.
	private, err := os.MkdirTemp(filepath.Dir(path), ".")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(private)
	draft := filepath.Join(private, "s")
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: draft, Net: "unix"})
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	s := &Server{path: path, listener: listener, desks: desks, open: make(map[net.Conn]bool)}
	if err = os.Chmod(draft, 0o600); err == nil {
		s.socket, err = os.Lstat(draft)
	}
	if err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	s.running.Go(s.accept)
	return s, nil
}

func (s *Server) accept() {
	for {
		conn, err := s.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil { // out of descriptors, as a flood may leave it
			time.Sleep(50 * time.Millisecond)
			continue
		}
		_ = conn.SetDeadline(time.Now().Add(patience))
		if !s.admit(conn) {
			_ = json.NewEncoder(conn).Encode(Response{Error: "the server is busy with other commands: try again"})
			conn.Close()
			continue
		}
		s.running.Go(func() {
			defer s.release(conn)
			_ = json.NewEncoder(conn).Encode(s.respond(conn)) // the client may have gone
		})
	}
}

func (s *Server) admit(conn net.Conn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open == nil || len(s.open) == maxConnections {
		return false
	}
	s.open[conn] = true
	return true
}

func (s *Server) release(conn net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.open, conn)
	conn.Close()
}

func (s *Server) respond(from io.Reader) (response Response) {
	defer func() {
		if cause := recover(); cause != nil {
			response = Response{Error: fmt.Sprint("internal error: ", cause)}
		}
	}()
	limited := &io.LimitedReader{R: from, N: maxRequestBytes}
	decoder := json.NewDecoder(limited)
	decoder.DisallowUnknownFields()
	var request Request
	err := decoder.Decode(&request)
	switch {
	case err == nil:
		response, err = s.answer(request, time.Now())
	case limited.N == 0:
		err = fmt.Errorf("the request is over %d KiB long", maxRequestBytes>>10)
	default:
		err = fmt.Errorf("the request makes no sense to this release: %w", err)
	}
	if err != nil {
		return Response{Error: err.Error()}
	}
	return response
}

// Close removes the socket, unless another process has taken the path. A command that has been
// read is finished and answered, and no client can hold up a reload.
func (s *Server) Close() error {
	if current, err := os.Lstat(s.path); err == nil && os.SameFile(current, s.socket) {
		os.Remove(s.path)
	}
	err := s.listener.Close()
	s.mu.Lock()
	for conn := range s.open {
		_ = conn.SetReadDeadline(time.Now())
		_ = conn.SetWriteDeadline(time.Now().Add(time.Second))
	}
	s.open = nil
	s.mu.Unlock()
	s.running.Wait()
	return err
}
