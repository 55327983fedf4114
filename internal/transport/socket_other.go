//go:build !linux

package transport

import (
	"errors"

	"golang.org/x/sys/unix"
)

const pollHangUp = unix.POLLIN

func setMark(int, int) error { return errors.New("socket marks need Linux") }
