package listpack_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/picket-ha/picket/internal/store/value/listpack"
)

func pack(texts ...string) listpack.Pack {
	p := listpack.New(nil)
	for _, text := range texts {
		p = p.Append(listpack.Of([]byte(text)))
	}
	return p
}

func contents(p listpack.Pack) (forward, backward []string) {
	for e := range p.All() {
		forward = append(forward, e.String())
	}
	for e := range p.Backward() {
		backward = append(backward, e.String())
	}
	slices.Reverse(backward)
	return forward, backward
}

var everyEncoding = []string{"", "a", "127", "128", "-1", "-4096", "4096", "-32769", "8388608", "-9223372036854775808", "007", "-0"}

func TestBytesAreThoseOfRedis(t *testing.T) {
	// What Redis 7.0.15 dumps for a list of everyEncoding.
	const want = "390000000c0080018161027f01c08002dfff02d00002f1001003f2ff7fff04f30000800005f40000000000000080098330303704822d3003ff"
	if got := hex.EncodeToString(pack(everyEncoding...)); got != want {
		t.Fatalf("got  %s\nwant %s", got, want)
	}
}

func TestStringsAroundEverySizeThreshold(t *testing.T) {
	for _, threshold := range []int{64, 126, 4096, 16383 - 5, 2097151 - 5} {
		for size := threshold - 1; size <= threshold+1; size++ {
			want := []string{"x", strings.Repeat("y", size), "z"}
			p := pack(want...)
			if err := listpack.Validate(p); err != nil {
				t.Fatalf("size %d: %v", size, err)
			}
			if forward, backward := contents(p); !slices.Equal(forward, want) || !slices.Equal(backward, want) {
				t.Fatalf("size %d does not read back", size)
			}
		}
	}
}

func TestEditsMatchASlice(t *testing.T) {
	texts := rapid.OneOf(rapid.StringN(0, 80, 300), rapid.Map(rapid.Int64(), func(n int64) string { return strconv.FormatInt(n, 10) }))
	rapid.Check(t, func(t *rapid.T) {
		p, model := listpack.New(nil), []string(nil)
		for range 30 {
			index := rapid.IntRange(0, len(model)).Draw(t, "index")
			count := rapid.IntRange(0, min(2, len(model)-index)).Draw(t, "count")
			added := rapid.SliceOfN(texts, 0, 3).Draw(t, "added")
			p = p.Splice(p.Seek(index), count, slices.Collect(pack(added...).All())...)
			model = slices.Replace(model, index, index+count, added...)
			if !bytes.Equal(p, pack(model...)) || !bytes.Equal(p, listpack.FromRun(nil, p.Run(), p.Len())) {
				t.Fatalf("edited bytes differ from those built afresh for %q", model)
			}
		}
		if forward, backward := contents(p); !slices.Equal(forward, model) || !slices.Equal(backward, model) {
			t.Fatalf("got %q and %q, want %q", forward, backward, model)
		}
		for _, text := range model {
			if at, ok := p.Find(listpack.Of([]byte(text)), 1); !ok || at != p.Seek(slices.Index(model, text)) {
				t.Fatalf("Find(%q) = %d, %v", text, at, ok)
			}
		}
	})
}

func TestCountBeyondTheHeader(t *testing.T) {
	p := listpack.New(nil)
	for i := range int64(70000) {
		p = p.Append(listpack.OfInt(i))
	}
	if e, _ := p.Read(p.Seek(69999)); p.Len() != 70000 || e.String() != "69999" {
		t.Fatalf("Len = %d, last = %v", p.Len(), e)
	}
	p = p.Delete(listpack.First, 69000)
	if p.Len() != 1000 || listpack.Validate(p) != nil {
		t.Fatalf("Len = %d after deleting", p.Len())
	}
}

func TestFindSkipsValuesAndMatchesIntegersHeldAsStrings(t *testing.T) {
	if _, ok := pack("a", "b", "c", "d").Find(listpack.Of([]byte("b")), 2); ok {
		t.Error("found a value among the keys")
	}
	foreign := listpack.FromRun(nil, listpack.Run("\x8212\x03"), 1)
	if _, ok := foreign.Find(listpack.OfInt(12), 1); !ok {
		t.Error(`the string "12" does not equal 12`)
	}
}

func TestValidateRefusesDamage(t *testing.T) {
	for name, data := range map[string]string{
		"short":            "\x06\x00\x00\x00\x00\x00",
		"wrong size":       "\x08\x00\x00\x00\x00\x00\xff",
		"no terminator":    "\x07\x00\x00\x00\x00\x00\x00",
		"wrong count":      "\x09\x00\x00\x00\x02\x00\x01\x01\xff",
		"wrong trailer":    "\x09\x00\x00\x00\x01\x00\x01\x02\xff",
		"unknown tag":      "\x09\x00\x00\x00\x01\x00\xf5\x01\xff",
		"string overruns":  "\x0d\x00\x00\x00\x01\x00\xf0\xff\xff\xff\xff\x01\xff",
		"early terminator": "\x09\x00\x00\x00\x00\x00\xff\x01\xff",
	} {
		if err := listpack.Validate([]byte(data)); !errors.Is(err, listpack.ErrCorrupt) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func FuzzValidate(f *testing.F) {
	f.Add([]byte(pack(everyEncoding...)))
	f.Add([]byte(pack(strings.Repeat("x", 200))))
	f.Fuzz(func(t *testing.T, data []byte) {
		if listpack.Validate(data) != nil {
			return
		}
		forward, backward := contents(data)
		if !slices.Equal(forward, backward) || len(forward) != listpack.Pack(data).Len() {
			t.Fatalf("forward %q, backward %q", forward, backward)
		}
	})
}
