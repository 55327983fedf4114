package rdb

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/stream"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func streamBody(s *stream.Stream) []byte {
	var w writer
	w.writeStream(value.OfObject(value.Stream, s))
	return w.buf
}

func parseStreamBody(body []byte) (*stream.Stream, error) {
	r := reader{buf: body}
	return r.readStream(kindStream2).Object.(*stream.Stream), r.err
}

func TestStreamHasRedisBytes(t *testing.T) {
	redis := wire.Dial(t, testenv.StartRedis(t, "--rdbcompression", "no").Addr)
	dumped := func() []byte {
		payload := redis.Must("DUMP", "s").Text
		return []byte(payload[1 : len(payload)-10])
	}
	s := stream.New()
	for i := range 700 {
		id := stream.ID{Time: 1 + uint64(i/7*1000), Sequence: uint64(i % 7)}
		words := []string{"f", strconv.Itoa(i * i * i), "g" + strconv.Itoa(i%5/4), strings.Repeat("x", i/3)}
		redis.Must(append([]string{"XADD", "s", id.String()}, words...)...)
		s.Append(id, bytes.Split([]byte(strings.Join(words, " ")), []byte(" ")), stream.NodeLimits{Bytes: 4096, Entries: 100})
		if i%11 == 0 {
			redis.Must("XDEL", "s", id.String())
			s.Delete(id)
		}
	}
	redis.Must("XTRIM", "s", "MAXLEN", "500")
	s.Trim(stream.Trim{MaxLen: 500})
	if !bytes.Equal(streamBody(s), dumped()) {
		t.Error("the same changes gave other bytes than in Redis")
	}

	for _, command := range []string{
		"XGROUP CREATE s idle $", "XGROUP CREATE s 7 0", "XGROUP CREATECONSUMER s 7 new",
		"XREADGROUP GROUP 7 b COUNT 90 STREAMS s >", "XREADGROUP GROUP 7 a COUNT 9 STREAMS s >",
		"XAUTOCLAIM s 7 c 0 0 COUNT 5",
	} {
		redis.Must(strings.Fields(command)...)
	}
	loaded, err := parseStreamBody(dumped())
	if err != nil || !bytes.Equal(streamBody(loaded), dumped()) {
		t.Errorf("groups did not come back as Redis wrote them (error %v)", err)
	}
}

// smallStream has two nodes and two groups. Each consumer has one pending entry.
func smallStream() *stream.Stream {
	s := stream.New()
	for time := range uint64(4) {
		s.Append(stream.ID{Time: time + 1}, [][]byte{[]byte("f"), []byte("v")}, stream.NodeLimits{Entries: 2})
	}
	s.AddGroup("group1", stream.ID{}, stream.Unknown)
	g := s.AddGroup("group2", s.LastID, 4)
	for i, time := range []uint64{'P', 'Q'} {
		g.Assign(stream.Pending{ID: stream.ID{Time: time}, Deliveries: 1}, g.AddConsumer(fmt.Sprint("reader", i), 0))
	}
	return s
}

func TestInconsistentStreamIsRefused(t *testing.T) {
	body := string(streamBody(smallStream()))
	const firstOwned = "\x01\x00\x00\x00\x00\x00\x00\x00P\x00\x00\x00\x00\x00\x00\x00\x00"
	for _, test := range []struct{ from, to, want string }{
		{"\x00\x03\x00\x00", "\x00\x02\x00\x00", "out of order"},
		{body, "\x00\x05", "claims 5 entries"},
		{"\xff\x04\x04\x00", "\xff\x04\x03\x00", "past the last ID"},
		{"group2", "group1", "two groups"},
		{"reader1", "reader0", "two consumers"},
		{"Q", "P", "pending twice"},
		{"Q", "R", "not pending"},
		{firstOwned + "\x07reader1", "\x00\x07reader1", "no consumer"},
	} {
		_, err := parseStreamBody([]byte(strings.Replace(body, test.from, test.to, 1)))
		if err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("got %v, want an error with %q", err, test.want)
		}
	}
}

func TestNodesDecideAStreamsLength(t *testing.T) {
	body := streamBody(smallStream())
	overstated := bytes.Replace(body, []byte("\xff\x04\x04\x00"), []byte("\xff\x05\x04\x00"), 1)
	if bytes.Equal(overstated, body) {
		t.Fatal("the length was not found")
	}
	if s, err := parseStreamBody(overstated); err != nil || s.Len() != 4 {
		t.Errorf("got %d entries and error %v, want 4", s.Len(), err)
	}
}

func FuzzStream(f *testing.F) {
	body := streamBody(smallStream())
	for at := range body {
		damaged := slices.Clone(body)
		damaged[at] ^= 0x81
		f.Add(damaged)
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		s, err := parseStreamBody(body)
		if err != nil {
			return
		}
		saved := streamBody(s)
		if again, err := parseStreamBody(saved); err != nil || !bytes.Equal(streamBody(again), saved) {
			t.Fatalf("an accepted stream does not survive a save (error %v)", err)
		}
	})
}
