package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"syscall"
	"time"
)

const maxResponseBytes = 256 << 20

// Ask sends a request to the server on a socket. The text in what it returns is not fit for a terminal.
func Ask(ctx context.Context, path string, request Request) (Response, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", path)
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED):
		return Response{}, fmt.Errorf("nothing listens on %s: put `control %[1]s` in the Corefile's watertight block, or give the server's socket with -control", path)
	case errors.Is(err, fs.ErrPermission):
		return Response{}, fmt.Errorf("%s is for the server's own user: run the command as that user", path)
	case err != nil:
		return Response{}, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	_ = conn.SetDeadline(time.Now().Add(patience))

	_ = json.NewEncoder(conn).Encode(request) // a server that will not read it says why
	var response Response
	switch err := json.NewDecoder(io.LimitReader(conn, maxResponseBytes)).Decode(&response); {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return Response{}, fmt.Errorf("no answer on %s in %v: `watertight orders` shows what is in force", path, patience)
	case err != nil:
		return Response{}, fmt.Errorf("no sound answer on %s: %w", path, err)
	case response.Error != "":
		return Response{}, errors.New(response.Error)
	case len(response.Blocks) == 0:
		return Response{}, fmt.Errorf("%s is not a watertight control socket", path)
	}
	return response, nil
}
