package spill

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/replication/internal/backlog"
)

func roomyDisk(fsys *memfs.FS) Disk {
	return Disk{FS: fsys, Dir: "/", Limit: 1 << 40, Used: new(atomic.Int64), Free: func(string) (int64, error) { return 1 << 40, nil }}
}

func TestStreamKeepsItsOrderThroughAFailingDisk(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	random, fsys, log := rand.New(source), memfs.New(), backlog.New(0, 1)
	disk := roomyDisk(fsys)
	reader := NewReader(log.Open(0), disk)
	var written, read []byte
	spilled, failures := 0, 0
	next := func() int {
		got, err := reader.Next()
		if err != nil {
			t.Fatal(err)
		}
		read = append(read, got...)
		return len(got)
	}
	for range 1000 {
		switch random.IntN(5) {
		case 0, 1:
			batch := make([]byte, random.IntN(100_000))
			_, _ = source.Read(batch)
			written = append(written, batch...)
			log.Append(batch)
			log.Publish()
		case 2:
			next()
		default:
			fsys.SetRoom(random.Int64N(200_000))
			n, err := reader.Spill()
			spilled += n
			if errors.Is(err, syscall.ENOSPC) {
				failures++
			}
		}
	}
	for next() > 0 {
		continue
	}
	if !bytes.Equal(read, written) {
		t.Errorf("read %d bytes that differ from the %d written", len(read), len(written))
	}
	if spilled == 0 || failures == 0 {
		t.Errorf("%d bytes were spilled and %d writes failed; the test needs both", spilled, failures)
	}
	if used, files := disk.Used.Load(), fsys.Files(); used != 0 || len(files) != 0 {
		t.Errorf("%d bytes and %d files are left", used, len(files))
	}
}

func TestSpillingStopsAtItsLimits(t *testing.T) {
	for want, tighten := range map[error]func(*Disk){
		ErrLimit:    func(d *Disk) { d.Limit = 2500 },
		ErrDiskRoom: func(d *Disk) { d.Free = func(string) (int64, error) { return 5000 - d.Used.Load(), nil } },
	} {
		disk, log := roomyDisk(memfs.New()), backlog.New(0, 1)
		tighten(&disk)
		reader := NewReader(log.Open(0), disk)
		var err error
		for range 5 {
			log.Append(make([]byte, 1000))
			log.Publish()
			_, err = reader.Spill()
		}
		if !errors.Is(err, want) || disk.Used.Load() != 2000 {
			t.Errorf("stopped with %v at %d bytes, want %v at 2000", err, disk.Used.Load(), want)
		}
		reader.Close()
		if disk.Used.Load() != 0 {
			t.Errorf("%d bytes are in use after Close", disk.Used.Load())
		}
	}
}
