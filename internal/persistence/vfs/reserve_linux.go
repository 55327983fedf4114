package vfs

import (
	"errors"
	"io/fs"

	"golang.org/x/sys/unix"
)

func (f osFile) Reserve(offset, length int64) error {
	var limit unix.Rlimit
	err := unix.Getrlimit(unix.RLIMIT_FSIZE, &limit)
	if err == nil && uint64(offset+length) > limit.Cur {
		err = unix.EFBIG // fallocate ignores this limit while the size stays.
	} else {
		err = unix.Fallocate(int(f.Fd()), unix.FALLOC_FL_KEEP_SIZE, offset, length)
	}
	if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) || errors.Is(err, unix.EFBIG) {
		return &fs.PathError{Op: "reserve", Path: f.Name(), Err: err}
	}
	return nil
}
