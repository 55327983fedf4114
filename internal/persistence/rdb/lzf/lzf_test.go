package lzf

import (
	"bytes"
	"errors"
	"math"
	"testing"

	"pgregory.net/rapid"
)

func TestRoundTrip(t *testing.T) {
	c := &Compressor{base: math.MaxInt32 - 100_000} // The run crosses the table's reset.
	rapid.Check(t, func(t *rapid.T) {
		var text []byte
		for range rapid.IntRange(0, 12).Draw(t, "runs") {
			run := rapid.SliceOfN(rapid.Byte(), 1, 70).Draw(t, "run")
			text = append(text, bytes.Repeat(run, rapid.IntRange(1, 300).Draw(t, "times"))...)
		}
		packed, ok := c.Compress([]byte("x"), text, math.MaxInt)
		got, err := Decompress([]byte("y"), packed[1:], uint64(len(text)))
		if !ok || err != nil || string(got) != "y"+string(text) {
			t.Fatalf("got %q, %v, %v", got, ok, err)
		}
		if short, ok := new(Compressor).Compress(nil, text, len(text)/2); ok != (len(short) > 0 || len(text) == 0) || len(short) > len(text)/2 {
			t.Fatalf("%d bytes of %d, ok=%v", len(short), len(text), ok)
		}
	})
}

func TestDecompressRefusesDamage(t *testing.T) {
	for name, c := range map[string]struct {
		src  string
		size uint64
	}{
		"size that the input cannot back": {"\x00a", math.MaxUint64},
		"short literal":                   {"\x05ab", 6},
		"match before the start":          {"\x00a\x20\x01", 4},
		"match past the end":              {"\x00a\x20\x00", 3},
		"cut long match":                  {"\x00a\xe0\x00", 10},
		"too little output":               {"\x00a", 2},
		"stray byte":                      {"\x00a\x00", 1},
	} {
		if _, err := Decompress(nil, []byte(c.src), c.size); !errors.Is(err, ErrCorrupt) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
