package backlog

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"pgregory.net/rapid"
)

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func peek(c *Cursor, pieces int) []byte {
	unread, _ := c.Peek(make([][]byte, 0, pieces))
	return bytes.Join(unread, nil)
}

func TestLogMatchesOneLongSlice(t *testing.T) {
	stream := noise(4 << 20)
	rapid.Check(t, func(t *rapid.T) {
		first := rapid.Int64Range(0, 1000).Draw(t, "first")
		size, end, published := int64(blockSize), first, first
		log := New(first, size)
		var cursors []*Cursor
		pick := func(t *rapid.T) int {
			if len(cursors) == 0 {
				t.Skip()
			}
			return rapid.IntRange(0, len(cursors)-1).Draw(t, "cursor")
		}
		t.Repeat(map[string]func(*rapid.T){
			"append": func(t *rapid.T) {
				next := min(end+rapid.Int64Range(0, 3*blockSize).Draw(t, "size"), int64(len(stream)))
				log.Append(stream[end:next])
				end = next
			},
			"publish": func(*rapid.T) { log.Publish(); published = end },
			"resize": func(t *rapid.T) {
				before := log.Start()
				size = rapid.Int64Range(1, 8*blockSize).Draw(t, "size")
				log.Resize(size)
				if log.Start() > max(before, published-size) {
					t.Fatalf("resizing to %d moved the start from %d to %d", size, before, log.Start())
				}
			},
			"open": func(t *rapid.T) {
				offset := rapid.Int64Range(0, end+1).Draw(t, "offset")
				c := log.Open(offset)
				if covered := offset >= log.Start() && offset <= end; covered != (c != nil) {
					t.Fatalf("Open(%d) of %d to %d gave %v", offset, log.Start(), end, c)
				}
				if c != nil {
					cursors = append(cursors, c)
				}
			},
			"read": func(t *rapid.T) {
				c := cursors[pick(t)]
				got := peek(c, 3)
				if !bytes.HasPrefix(stream[c.Offset():max(published, c.Offset())], got) || len(got) == 0 && c.Offset() < published {
					t.Fatalf("wrong %d bytes at offset %d", len(got), c.Offset())
				}
				c.Advance(rapid.IntRange(0, len(got)).Draw(t, "consumed"))
			},
			"close": func(t *rapid.T) {
				at := pick(t)
				cursors[at].Close()
				cursors = slices.Delete(cursors, at, at+1)
			},
			"": func(t *rapid.T) {
				needed := published - size
				for _, c := range cursors {
					needed = min(needed, c.Offset())
				}
				if log.Start() <= needed-blockSize {
					t.Fatalf("the log starts at %d, and only needs %d", log.Start(), needed)
				}
			},
		})
	})
}

func TestReadersFollowAWriter(t *testing.T) {
	stream := noise(2 << 20)
	log := New(0, blockSize)
	var readers sync.WaitGroup
	for range 3 {
		c := log.Open(0)
		readers.Go(func() {
			defer c.Close()
			for c.Offset() < int64(len(stream)) {
				got := peek(c, 4)
				if len(got) == 0 {
					<-c.More()
				} else if !bytes.HasPrefix(stream[c.Offset():], got) {
					t.Errorf("wrong bytes at offset %d", c.Offset())
				}
				c.Advance(len(got))
			}
		})
	}
	for batch := range slices.Chunk(stream, 1000) {
		log.Append(batch)
		log.Publish()
	}
	readers.Wait()
}

func TestSteadyLoadAllocatesNothing(t *testing.T) {
	log, batch := New(0, 4*blockSize), noise(blockSize+1)
	c, pieces := log.Open(0), make([][]byte, 0, 8)
	step := func() {
		log.Append(batch)
		log.Publish()
		_, size := c.Peek(pieces)
		c.Advance(size)
	}
	for range 10 {
		step()
	}
	if allocations := testing.AllocsPerRun(100, step); allocations != 0 {
		t.Errorf("%v allocations for a batch", allocations)
	}
}
