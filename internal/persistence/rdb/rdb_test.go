package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/hash"
	"github.com/picket-ha/picket/internal/store/value/list"
	"github.com/picket-ha/picket/internal/store/value/set"
	"github.com/picket-ha/picket/internal/store/value/zset"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// render describes a value whatever its encoding.
func render(v value.Value) string {
	var parts []string
	switch v.Type {
	case value.String:
		parts = []string{string(v.Bytes)}
	case value.List:
		for element := range list.Open(v).All() {
			parts = append(parts, element.String())
		}
	case value.Set:
		for member := range set.Open(v).All() {
			parts = append(parts, member.String())
		}
		slices.Sort(parts)
	case value.Hash:
		for field, val := range hash.Open(v).All() {
			parts = append(parts, field.String()+"="+val.String())
		}
		slices.Sort(parts)
	case value.SortedSet:
		for member, score := range zset.Open(v).All() {
			parts = append(parts, fmt.Sprint(member, "=", score+0))
		}
	case value.Stream:
		var w writer
		w.writeStream(v)
		parts = []string{string(w.buf)}
	}
	return fmt.Sprintf("%s %q", v.Type, parts)
}

func renderEntry(e *Entry) string {
	text := fmt.Sprintf("%d %q until %d: %s", e.DB, e.Key, e.Deadline, render(e.Value))
	if e.HasIdle {
		text += fmt.Sprint(" idle ", e.Idle)
	}
	if e.HasFrequency {
		text += fmt.Sprint(" frequency ", e.Frequency)
	}
	return text
}

// decode returns a line for each key, and the file written afresh.
func decode(source io.Reader) (lines []string, rewritten []byte, err error) {
	var out bytes.Buffer
	d, e := NewDecoder(source, DecodeOptions{Limits: settings.Default().Limits}), NewEncoder(&out, EncodeOptions{})
	for {
		entry, err := d.Next()
		if errors.Is(err, io.EOF) {
			err = e.Finish()
			return append(lines, d.Libraries...), out.Bytes(), err
		}
		if err == nil {
			err = e.Entry(entry)
		}
		if err != nil {
			return nil, nil, err
		}
		lines = append(lines, renderEntry(entry))
	}
}

// sampleValues has every type with the given number of elements.
func sampleValues(elements int) []value.Value {
	limits := settings.Default().Limits
	l, h, z := list.New(limits, nil), hash.New(limits, nil), zset.New(limits, nil)
	texts, integers := set.New(limits, nil), set.New(limits, nil)
	for i := range elements {
		text, integer := []byte("member "+strconv.Itoa(i)), []byte(strconv.Itoa(i*i*i*i-99))
		l.Push(list.Head, text)
		h.Set(text, integer)
		z.Set(text, []float64{math.Inf(-1), 0.1, 7}[i%3])
		texts.Add(text)
		integers.Add(integer)
	}
	return []value.Value{l.Value(), h.Value(), z.Value(), texts.Value(), integers.Value(),
		value.OfString(bytes.Repeat([]byte("abcdefg"), elements*elements/10))}
}

func sampleFile(t testing.TB, options EncodeOptions, sizes ...int) (file []byte, lines []string) {
	t.Helper()
	var values []value.Value
	for _, size := range sizes {
		values = append(values, sampleValues(size)...)
	}
	for _, text := range []string{"", "0", "-0", "007", "-128", "32768", "-2147483648", "2147483648"} {
		values = append(values, value.OfString([]byte(text)))
	}
	var out bytes.Buffer
	e := NewEncoder(&out, options)
	e.Aux("redis-bits", "64")
	e.Library("#!lua name=lib")
	for i, v := range values {
		entry := &Entry{DB: i % 3 * 100, Key: []byte(strconv.Itoa(i)), Value: v, Deadline: int64(i%2) << 50,
			Idle: 70_000, HasIdle: i%5 == 0, Frequency: 200, HasFrequency: i%5 == 1}
		lines = append(lines, renderEntry(entry))
		if err := e.Entry(entry); err != nil {
			t.Fatal(err)
		}
	}
	if err := e.Finish(); err != nil {
		t.Fatal(err)
	}
	return out.Bytes(), append(lines, "#!lua name=lib")
}

func TestChecksumMatchesTheCatalogue(t *testing.T) {
	if got := updateCRC(0, []byte("123456789")); got != 0xe9c6d914c4b8d9ca {
		t.Errorf("got %x", got)
	}
	long, bytewise := bytes.Repeat([]byte("123456789"), 9), uint64(0)
	for i := range long {
		bytewise = updateCRC(bytewise, long[i:i+1])
	}
	if got := updateCRC(0, long); got != bytewise {
		t.Errorf("got %x at once, and %x a byte at a time", got, bytewise)
	}
}

func TestRoundTrip(t *testing.T) {
	for _, options := range []EncodeOptions{{}, {SkipCompression: true, SkipChecksum: true}} {
		file, want := sampleFile(t, options, 3, 100, 2000)
		for _, source := range []io.Reader{bytes.NewReader(file), iotest.OneByteReader(bytes.NewReader(file))} {
			if got, _, err := decode(source); err != nil || !slices.Equal(got, want) {
				t.Errorf("%+v: got %.100q, %v", options, got, err)
			}
		}
	}
}

func TestEveryCutAndEveryChangedByteIsRefused(t *testing.T) {
	file, _ := sampleFile(t, EncodeOptions{}, 8)
	for i := range file {
		_, _, err := decode(bytes.NewReader(file[:i]))
		if flaw, ok := errors.AsType[*Error](err); !ok || !errors.Is(err, io.ErrUnexpectedEOF) || flaw.Offset > int64(i) {
			t.Fatalf("cut at %d: %v", i, err)
		}
		changed := slices.Clone(file)
		changed[i] ^= 0x41
		if _, _, err := decode(bytes.NewReader(changed)); err == nil {
			t.Fatalf("a change at %d went unnoticed", i)
		}
	}
}

func TestFlawsAreNamed(t *testing.T) {
	for file, want := range map[string]string{
		"REDIS0013":                        "version 13 is not supported",
		"port 6379\n":                      "not an RDB file",
		"REDIS0009\x08\x01k":               `offset 12: key "k": unknown value type 8`,
		"REDIS0009\x02\x01k\x02\x01a\x01a": "occurs twice",
		"REDIS0009\x03\x01k\x01\x01a\xfd":  "not a number",
		"REDIS0009\x0a\x01k\x03abc":        "corrupt ziplist",
		"REDIS0010\x12\x01k\x01\x03":       "unknown kind of list node 3",
		"REDIS0009\xff12345678":            "wrong checksum",
	} {
		if _, _, err := decode(strings.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", file, err, want)
		}
	}
}

func TestOldOddities(t *testing.T) {
	file := "REDIS0003" + "\xfd\x02\x00\x00\x00\x02\x05empty\x00" + "\xfd\x01\x00\x00\x00\x00\x01k\x01v" +
		"\xf4\x01\x02\x03" + "\xf6\x03lib\x03lua\x01\x04text\x04code" + "\xff"
	want := []string{`0 "k" until 1000: string ["v"]`, "#!lua name=lib\ncode"}
	if got, _, err := decode(strings.NewReader(file)); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestAFalseLengthAllocatesNothing(t *testing.T) {
	limits := settings.Default().Limits
	for _, length := range []string{"\x80\x7f\xff\xff\xff", "\x81\xff\xff\xff\xff\xff\xff\xff\xff", "\xc3\x02\x80\x7f\xff\xff\xff"} {
		for k := range kindStream3 + 1 {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, _, fileErr := decode(strings.NewReader("REDIS0011" + string(rune(k)) + "\x01k" + length + "\x01a"))
			_, payloadErr := Restore(sealPayload([]byte(string(rune(k))+length+"\x01a"), 0), limits)
			runtime.ReadMemStats(&after)
			if spent := after.TotalAlloc - before.TotalAlloc; fileErr == nil || payloadErr == nil || spent > 1<<20 {
				t.Errorf("type %d, length %q: %d bytes, %v, %v", k, length, spent, fileErr, payloadErr)
			}
		}
	}
}

func TestStringsCostNoAllocation(t *testing.T) {
	var file bytes.Buffer
	file.Grow(1 << 20)
	e := NewEncoder(&file, EncodeOptions{})
	entry := &Entry{Key: []byte("12345"), Value: value.OfString(bytes.Repeat([]byte("ab"), 32)), Deadline: 5}
	saving := testing.AllocsPerRun(10_000, func() { _ = e.Entry(entry) })
	if err := e.Finish(); err != nil {
		t.Fatal(err)
	}
	d := NewDecoder(&file, DecodeOptions{})
	loading := testing.AllocsPerRun(10_000, func() { entry, _ = d.Next() })
	if saving != 0 || loading != 0 || entry == nil {
		t.Errorf("%v allocations to save and %v to load %v", saving, loading, entry)
	}
}

func TestPayloads(t *testing.T) {
	limits := settings.Default().Limits
	for _, v := range append(sampleValues(5), sampleValues(600)...) {
		payload := new(Dumper).Append([]byte("x"), v, true)[1:]
		if got, err := Restore(payload, limits); err != nil || render(got) != render(v) {
			t.Errorf("%s: %v", v.Type, err)
		}
		payload[1]++
		if _, err := Restore(payload, limits); !errors.Is(err, ErrPayloadFooter) {
			t.Errorf("a changed %s: %v", v.Type, err)
		}
	}
	sources := []string{"#!lua name=a", "#!lua name=b"}
	if got, err := RestoreLibraries(DumpLibraries(sources)); err != nil || !slices.Equal(got, sources) {
		t.Errorf("got %q, %v", got, err)
	}
}

// TestPublicFiles reads files that many versions of Redis wrote. What they
// hold is compared with Redis's own reading in the integration tests.
func TestPublicFiles(t *testing.T) {
	refusals := map[string]string{
		"hash_with_hfe.rdb":             "field expiry",
		"hash_as_listpack_with_hfe.rdb": "field expiry",
		"valkey_hash2_with_hfe.rdb":     "field expiry",
		"redis_40_with_module.rdb":      `"ReJSON-RL"`,
		"redis_60_with_module_aux.rdb":  `"test__rdb"`,
	}
	paths, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "rdb"), "*.rdb"))
	for _, path := range paths {
		file, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		_, _, err = decode(bytes.NewReader(file))
		if want, refused := refusals[filepath.Base(path)]; refused != (err != nil) || refused && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
		checkRewrite(t, file)
	}
}

// checkRewrite checks that whatever can be read can be written and read again.
func checkRewrite(t *testing.T, file []byte) {
	t.Helper()
	first, rewritten, err := decode(bytes.NewReader(file))
	if err != nil {
		return
	}
	second, _, err := decode(bytes.NewReader(rewritten))
	if err != nil || len(second) > len(first) || !slices.Equal(second, first[:len(second)]) {
		t.Errorf("first %.200q, then %.200q, %v", first, second, err)
	}
}

// seeds are small files without checksums, so that a change reaches the decoder.
func seeds(t testing.TB) [][]byte {
	file, _ := sampleFile(t, EncodeOptions{SkipChecksum: true}, 4)
	return [][]byte{
		file,
		[]byte("REDIS0003\x0d\x01k\x10\x10\x00\x00\x00\x0d\x00\x00\x00\x02\x00\x00\x01a\x03\xf2\xff\xff"),
		[]byte("REDIS0003\x09\x01k\x07\x01\x01a\x01\x00b\xff\x03\x01z\x01\x01m\x031.5\xff"),
		[]byte("REDIS0003\x0f\x01k\x00\x00\x00\x00\x01\x01g\x00\x00\x00\x00\xff"),
	}
}

func TestWhateverAChangedByteLetsThroughCanBeSaved(t *testing.T) {
	for _, file := range seeds(t) {
		if _, _, err := decode(bytes.NewReader(file)); err != nil {
			t.Fatalf("%q: %v", file, err)
		}
		for i, b := range file {
			for _, other := range []byte{0, 0xff, b + 1, b - 1} {
				file[i] = other
				checkRewrite(t, file)
			}
			file[i] = b
		}
	}
}

func FuzzDecoder(f *testing.F) {
	for _, file := range seeds(f) {
		f.Add(file)
	}
	f.Fuzz(checkRewrite)
}

func BenchmarkStrings(b *testing.B) {
	const keys = 100_000
	var file bytes.Buffer
	save := func() {
		file.Reset()
		e := NewEncoder(&file, EncodeOptions{})
		entry := &Entry{Value: value.OfString(bytes.Repeat([]byte("x"), 64))}
		for i := range keys {
			entry.Key = strconv.AppendInt(append(entry.Key[:0], "key:"...), int64(i)+1e11, 10)
			_ = e.Entry(entry)
		}
		_ = e.Finish()
	}
	load := func() {
		d := NewDecoder(bytes.NewReader(file.Bytes()), DecodeOptions{})
		for err := error(nil); err == nil; {
			_, err = d.Next()
		}
	}
	save()
	for name, run := range map[string]func(){"save": save, "load": load} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				run()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*keys), "ns/key")
		})
	}
}
