//go:build !linux

package transport

import "errors"

// loop exists only on Linux. Elsewhere every connection has its own goroutine.
type loop struct{}

func newLoop(*Server) (*loop, error) { return nil, errors.ErrUnsupported }
func (*loop) adopt(rawConn) error    { return errors.ErrUnsupported }
func (*loop) stop()                  {}
