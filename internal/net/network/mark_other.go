//go:build !linux

package network

import "errors"

func setMark(int, int) error { return errors.New("socket marks need Linux") }
