package bitmapcmd_test

import (
	"runtime"
	"strconv"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv/transcript"
)

func TestCommandsDoWhatRedisDoes(t *testing.T) {
	transcript.Check(t, servertest.Start(t).Addr, "testdata/commands.txt")
}

func TestEditsDoNotCopyALargeString(t *testing.T) {
	const size = 8 << 20
	c := servertest.Dial(t)
	c.Must("SETBIT", "b", strconv.Itoa(8*size-1), "1")
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for i := range 50 {
		c.Must("SETBIT", "b", strconv.Itoa(i), "1")
		c.Must("BITFIELD", "b", "INCRBY", "u8", "#1000", "1")
	}
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > size {
		t.Errorf("100 edits allocated %d bytes", allocated)
	}
	c.Expect("BITCOUNT b", ":54")
}

func TestOnlyARealChangeBreaksAWatch(t *testing.T) {
	c := servertest.Dial(t)
	c.Must("SETBIT", "b", "3", "1")
	for _, test := range []struct{ bit, exec string }{{"1", "[]"}, {"0", "*nil"}} {
		c.Must("WATCH", "b")
		c.Must("SETBIT", "b", "3", test.bit)
		c.Must("MULTI")
		c.Expect("EXEC", test.exec)
	}
}

func TestAnOffsetInFieldsCannotWrapAround(t *testing.T) {
	servertest.Dial(t).Expect("BITFIELD b SET u8 #2305843009213693952 1", "-ERR bit offset is not an integer or out of range")
}
