//go:build !linux

package lane

import "errors"

func systemFault() error { return errors.New("it needs Linux") }

func growFileTable() {}

type opening struct{}

func open(*lane, *host, []Target) (*opening, error) { return nil, errors.ErrUnsupported }
func (*opening) steer([]Target) ([]Target, error)   { return nil, errors.ErrUnsupported }
func (*opening) check() error                       { return errors.ErrUnsupported }
func (*opening) close()                             {}

func (*host) unread() uint32 { return 0 }
