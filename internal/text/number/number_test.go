package number_test

import (
	"math"
	"strconv"
	"testing"

	"github.com/picket-ha/picket/internal/text/number"
)

func FuzzIntAcceptsOnlyTheCanonicalSpelling(f *testing.F) {
	for _, seed := range []string{
		"", "0", "-0", "+1", "01", " 1", "1 ", "-", "12a", "9223372036854775807", "9223372036854775808",
		"-9223372036854775808", "-9223372036854775809", "18446744073709551617",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		want, err := strconv.ParseInt(text, 10, 64)
		canonical := err == nil && strconv.FormatInt(want, 10) == text
		if got, ok := number.Int([]byte(text)); ok != canonical || (ok && got != want) {
			t.Fatalf("Int(%q) = %d, %v", text, got, ok)
		}
	})
}

func TestAddDetectsOverflow(t *testing.T) {
	for _, test := range []struct {
		a, b int64
		fits bool
	}{
		{1, 0, true}, {math.MaxInt64, 0, true}, {math.MaxInt64, 1, false}, {math.MaxInt64, math.MinInt64, true},
		{math.MinInt64, -1, false}, {-1, math.MinInt64, false}, {0, math.MinInt64, true},
	} {
		if _, fits := number.Add(test.a, test.b); fits != test.fits {
			t.Errorf("Add(%d, %d) fits: %v", test.a, test.b, fits)
		}
	}
}

func TestFloatsAreReadAndWrittenAsInC(t *testing.T) {
	const refused = "refused"
	show := func(f float64, ok bool) string {
		if !ok {
			return refused
		}
		return string(number.AppendFloat(nil, f))
	}
	for text, want := range map[string]struct{ strict, lenient string }{
		"1.5":       {"1.5", "1.5"},
		"0.1":       {"0.10000000000000001", "0.10000000000000001"},
		"-0":        {"-0", "-0"},
		"0e5":       {"0", "0"},
		"1e17":      {"1e+17", "1e+17"},
		"1e16":      {"10000000000000000", "10000000000000000"},
		"+Infinity": {"inf", "inf"},
		"0x1f":      {"31", "31"},
		"1e999":     {refused, "inf"},
		"1e-999":    {refused, "0"},
		"":          {refused, "0"},
		" 2":        {refused, "2"},
		" ":         {refused, refused},
		"2 ":        {refused, refused},
		"nan":       {refused, refused},
		"0x1_0p0":   {refused, refused},
	} {
		if got := show(number.Float([]byte(text))); got != want.strict {
			t.Errorf("Float(%q) = %s, want %s", text, got, want.strict)
		}
		if got := show(number.LenientFloat([]byte(text))); got != want.lenient {
			t.Errorf("LenientFloat(%q) = %s, want %s", text, got, want.lenient)
		}
	}
}

func TestExtendedSums(t *testing.T) {
	for _, test := range []struct{ a, b, want string }{
		{"0.1", "0.2", "0.3"},
		{"10.50", "0.1", "10.6"},
		{"5.0e3", "2.0e2", "5200"},
		{"9223372036854775807", "1", "9223372036854775808"},
		{"0x10", "-0", "16"},
		{"0", "-1e-30", "0"},
		{"1e400", "-1e400", "0"},
		{"1e4932", "1e4932", "not finite"},
		{"inf", "-inf", "not finite"},
		{"1", "1e4933", "not a number"},
		{"1", "1e-99999999999", "not a number"},
		{"1", "nan", "not a number"},
	} {
		a, aOK := number.ParseExtended([]byte(test.a))
		b, bOK := number.ParseExtended([]byte(test.b))
		got := "not finite"
		if !aOK || !bOK {
			got = "not a number"
		} else if sum, finite := a.Add(b); finite {
			got = string(sum.Append(nil))
		}
		if got != test.want {
			t.Errorf("%s + %s = %s, want %s", test.a, test.b, got, test.want)
		}
	}
}
