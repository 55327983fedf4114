package logging

import (
	"os"
	"sync"
)

// followedFile appends to whichever file has its path, so logrotate needs to
// send no signal.
type followedFile struct {
	path string

	mu       sync.Mutex
	file     *os.File
	identity os.FileInfo
	onOpen   func(*os.File)
	closed   bool
}

func (f *followedFile) Write(line []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return 0, os.ErrClosed
	}
	if now, err := os.Stat(f.path); err != nil || !os.SameFile(now, f.identity) {
		// Out of descriptors, say: the line is better in the old file than lost.
		_ = f.reopen()
	}
	return f.file.Write(line)
}

func (f *followedFile) reopen() error {
	file, err := os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	identity, err := file.Stat()
	if err != nil {
		file.Close()
		return err
	}
	if f.file != nil {
		f.file.Close()
	}
	f.file, f.identity = file, identity
	if f.onOpen != nil {
		f.onOpen(file)
	}
	return nil
}

func (f *followedFile) notify(onOpen func(*os.File)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.onOpen = onOpen
	onOpen(f.file)
}

func (f *followedFile) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closed = true
	return f.file.Close()
}
