package transport

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"
)

func TestAnInboxKeepsWhatWasNotUsed(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var in inbox
		var want []byte
		for step := range 30 {
			fresh := bytes.Repeat([]byte{byte(step)}, 1<<rapid.IntRange(0, 18).Draw(t, "size"))
			in.add(fresh)
			want = append(want, fresh...)
			used := rapid.IntRange(0, len(want)).Draw(t, "used")
			in.consume(used)
			want = want[used:]
			if !bytes.Equal(in.unread(), want) {
				t.Fatalf("%d bytes are unread, and they are not the last %d", len(in.unread()), len(want))
			}
			if held := cap(in.buffer); held > max(pooledLimit, 4*len(want)+4) || len(want) == 0 && held > 0 {
				t.Fatalf("%d bytes are held for %d", held, len(want))
			}
		}
	})
}

func TestALongPipelineReusesOneBuffer(t *testing.T) {
	var in inbox
	read, cut := make([]byte, maxReadSize), 0
	if n := testing.AllocsPerRun(100, func() {
		in.add(read)
		cut = cut%97 + 1
		in.consume(len(in.unread()) - cut)
	}); n > 0 {
		t.Errorf("each read allocates %v times", n)
	}
}
