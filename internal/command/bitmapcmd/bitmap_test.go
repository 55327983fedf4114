package bitmapcmd

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func digits(b bitmap) string {
	var text strings.Builder
	for _, octet := range b {
		fmt.Fprintf(&text, "%08b", octet)
	}
	return text.String()
}

func TestBitmapMatchesAStringOfDigits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b := bitmap(strings.Repeat(rapid.SampledFrom([]string{"\x00", "\xff"}).Draw(t, "fill"), 40))
		model := digits(b)
		for range rapid.IntRange(0, 3).Draw(t, "writes") {
			offset, width := rapid.Int64Range(0, 256).Draw(t, "offset"), rapid.Int64Range(1, 64).Draw(t, "width")
			word := rapid.Uint64().Draw(t, "word")
			b.set(offset, width, word)
			written := fmt.Sprintf("%064b", word)[64-width:]
			model = model[:offset] + written + model[offset+width:]
			if got := fmt.Sprintf("%0*b", int(width), b.get(offset, width)); got != written || digits(b) != model {
				t.Fatalf("wrote %s and read %s\n got %s\nwant %s", written, got, digits(b), model)
			}
		}
		first := rapid.Int64Range(0, 319).Draw(t, "first")
		s := span{first, rapid.Int64Range(first-1, 319).Draw(t, "last")}
		part := model[s.first : s.last+1]
		if got, want := b.count(s), strings.Count(part, "1"); got != want {
			t.Fatalf("counted %d, want %d", got, want)
		}
		for digit, one := range map[string]bool{"0": false, "1": true} {
			want := int64(strings.Index(part, digit))
			if got, found := b.find(one, s); found != (want >= 0) || found && got != first+want {
				t.Fatalf("found %s at %d (%v), want %d after %d", digit, got, found, want, first)
			}
		}
	})
}
